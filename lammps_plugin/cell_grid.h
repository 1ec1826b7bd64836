// Points sorted into cubic cells, in linear time.
#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <vector>

#include "geometry.h"

namespace gmds::plugin {

class CellGrid {
 public:
  // Cells are at least `width` wide, and about as numerous as the points at most.
  CellGrid(std::span<const Vec3> points, double width) {
    Vec3 high = low_ = points.empty() ? Vec3{} : points[0];
    for (const Vec3& point : points) {
      low_ = Vec3::of([&](int a) { return std::min(low_[a], point[a]); });
      high = Vec3::of([&](int a) { return std::max(high[a], point[a]); });
    }
    const auto [x, y, z] = (high - low_).values;
    const auto count = static_cast<double>(points.size() + 1);
    width_ = std::max({width, std::cbrt(x * y * z / count),
                       std::sqrt((x * y + y * z + z * x) / count), (x + y + z) / count});
    if (width_ == 0) width_ = 1;
    for (int a = 0; a < 3; ++a) counts_[a] = index(high, a) + 1;
    starts_.resize(static_cast<std::size_t>(counts_[kX]) * counts_[kY] * counts_[kZ] + 2);
    for (const Vec3& point : points) ++starts_[cell(point) + 2];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    order_.resize(points.size());
    for (int next = 0; const Vec3& point : points) order_[starts_[cell(point) + 1]++] = next++;
  }

  // The points' indices, cell by cell.
  [[nodiscard]] const std::vector<int>& order() const { return order_; }

  // Calls visit(index) for all points within `width` of one of the points, and for some more.
  template <class Visit>
  void for_each_near(const Vec3& point, const Visit& visit) const {
    const auto first = [&](int a) { return std::max(index(point, a) - 1, 0); };
    const auto beyond = [&](int a) { return std::min(index(point, a) + 2, counts_[a]); };
    for (int layer = first(kZ); layer < beyond(kZ); ++layer) {
      for (int row = first(kY); row < beyond(kY); ++row) {
        const int end = starts_[cell(beyond(kX), row, layer)];
        for (int k = starts_[cell(first(kX), row, layer)]; k < end; ++k) visit(order_[k]);
      }
    }
  }

 private:
  [[nodiscard]] int index(const Vec3& point, int axis) const {
    return static_cast<int>((point[axis] - low_[axis]) / width_);
  }
  [[nodiscard]] int cell(int column, int row, int layer) const {
    return (layer * counts_[kY] + row) * counts_[kX] + column;
  }
  [[nodiscard]] int cell(const Vec3& point) const {
    return cell(index(point, kX), index(point, kY), index(point, kZ));
  }

  Vec3 low_;
  double width_;
  std::array<int, 3> counts_{};
  std::vector<int> starts_, order_;
};

}  // namespace gmds::plugin
