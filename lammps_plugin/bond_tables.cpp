#include "bond_tables.h"

#include <cstring>
#include <map>

#include "message.h"

namespace gmds::plugin {
namespace {

constexpr int kHalvings = 44, kComparisons = 32;
constexpr double kNearZero = 1e-12;  // in the length that is known to be inside

class Curve {
 public:
  Curve(LAMMPS& lmp, LAMMPS_NS::Bond& style, int type) : lmp_(&lmp), style_(&style), type_(type) {}

  // LAMMPS accepts lengths up to one interval beyond either end.
  [[nodiscard]] Table sampled(double inside, int points) const {
    if (!covers(inside))
      fail("the table of bond type ", type_, " does not cover its EQ length ", inside);
    double beyond = 2 * inside;
    while (covers(beyond)) beyond *= 2;
    const double top = last_covered(inside, beyond), shortest = kNearZero * inside;
    const bool from_zero = covers(shortest);
    const double bottom = from_zero ? 0 : last_covered(inside, 0);
    const double spacing = (top - bottom) / (from_zero ? points : points + 1);
    Table table{from_zero ? shortest : bottom + spacing, top - spacing * (1 + 1e-8),
                std::vector<double>(3 * points - 2)};
    for (std::size_t k = 0; k < table.tensions.size(); ++k)
      table.tensions[k] = tension(place(table, k));
    return table;
  }

  [[nodiscard]] bool equals(const Table& table) const {
    bool same = true;
    const auto compare = [&] {
      for (std::size_t step = 0; same && step <= kComparisons; ++step) {
        const std::size_t k = step * (table.tensions.size() - 1) / kComparisons;
        same = tension(place(table, k)) == table.tensions[k];
      }
    };
    return succeeds(*lmp_, compare) && same;
  }

 private:
  static double place(const Table& table, std::size_t k) {
    return std::lerp(table.low, table.high,
                     static_cast<double>(k) / static_cast<double>(table.tensions.size() - 1));
  }

  [[nodiscard]] double tension(double length) const {
    double push_per_length = 0;
    style_->single(type_, length * length, 0, 0, push_per_length);
    return -push_per_length * length;
  }

  [[nodiscard]] bool covers(double length) const {
    return succeeds(*lmp_, [&] { (void)tension(length); });
  }

  [[nodiscard]] double last_covered(double inside, double outside) const {
    for (int done = 0; done < kHalvings; ++done) {
      const double middle = (inside + outside) / 2;
      (covers(middle) ? inside : outside) = middle;
    }
    return inside;
  }

  LAMMPS* lmp_;
  LAMMPS_NS::Bond* style_;
  int type_;
};

}  // namespace

std::vector<int> sample_tables(LAMMPS& lmp, const Part<LAMMPS_NS::Bond>& part, Tables& tables) {
  // Its settings are the kind of interpolation, and the number of points.
  const std::string settings =
      restart_bytes([&](std::FILE* file) { part.style->write_restart_settings(file); });
  int points = 0;
  if (settings.size() != 2 * sizeof(int))
    fail("this LAMMPS stores bond_style table in an unknown way");
  std::memcpy(&points, &settings[sizeof(int)], sizeof(int));

  std::vector<int> indices(lmp.atom->nbondtypes + 1);
  std::multimap<double, int> by_rest_length;
  for (int type = 1; type <= lmp.atom->nbondtypes; ++type) {
    if (!part.covers(type, type)) continue;
    const Curve curve(lmp, *part.style, type);
    const double rest = std::max(part.style->equilibrium_distance(type), 1e-30);
    const auto [first, last] = by_rest_length.equal_range(rest);
    auto known = std::find_if(
        first, last, [&](const auto& entry) { return curve.equals(tables[entry.second]); });
    if (known == last) {
      known = by_rest_length.emplace(rest, tables.size());
      tables.push_back(curve.sampled(rest, points));
    }
    indices[type] = known->second;
  }
  return indices;
}

}  // namespace gmds::plugin
