// Points sorted into square cells, in linear time.
#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <vector>

#include "geometry.h"

namespace gmds::plugin {

class CellGrid {
 public:
  // Cells are at least `width` wide, and no more numerous than the points.
  CellGrid(std::span<const Vec2> points, double width) {
    Vec2 high = low_ = points.empty() ? Vec2{} : points[0];
    for (const Vec2 point : points) {
      low_ = {std::min(low_.x, point.x), std::min(low_.y, point.y)};
      high = {std::max(high.x, point.x), std::max(high.y, point.y)};
    }
    const Vec2 size = high - low_;
    const auto count = static_cast<double>(points.size() + 1);
    width_ = std::max({width, std::sqrt(size.x * size.y / count), (size.x + size.y) / count});
    if (width_ == 0) width_ = 1;
    columns_ = column(high) + 1;
    rows_ = row(high) + 1;
    starts_.resize(static_cast<std::size_t>(columns_) * rows_ + 2);
    for (const Vec2 point : points) ++starts_[cell(point) + 2];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    order_.resize(points.size());
    int index = 0;
    for (const Vec2 point : points) order_[starts_[cell(point) + 1]++] = index++;
  }

  // The points' indices, cell by cell.
  [[nodiscard]] const std::vector<int>& order() const { return order_; }

  // Calls visit(index) for all points within `width` of one of the points, and for some more.
  template <class Visit>
  void for_each_near(Vec2 point, const Visit& visit) const {
    const int left = std::max(column(point) - 1, 0), right = std::min(column(point) + 2, columns_);
    for (int r = std::max(row(point) - 1, 0); r < std::min(row(point) + 2, rows_); ++r) {
      const int end = starts_[r * columns_ + right];
      for (int k = starts_[r * columns_ + left]; k < end; ++k) visit(order_[k]);
    }
  }

 private:
  [[nodiscard]] int column(Vec2 point) const {
    return static_cast<int>((point.x - low_.x) / width_);
  }
  [[nodiscard]] int row(Vec2 point) const { return static_cast<int>((point.y - low_.y) / width_); }
  [[nodiscard]] int cell(Vec2 point) const { return row(point) * columns_ + column(point); }

  Vec2 low_;
  double width_;
  int columns_, rows_;
  std::vector<int> starts_, order_;
};

}  // namespace gmds::plugin
