// E = 4ε [(σ/r)¹² − (σ/r)⁶] inside a cutoff, as LAMMPS's `pair_style lj/cut`, shifted to end at 0.
//
// The force jumps at the cutoff. Where it is repulsive, a pair can be held exactly there, and the
// forces then balance at no distance. So the jump becomes a ramp, 1e-4 cutoffs wide and centred on
// the cutoff. An attractive jump holds nothing, and stays as it is.
#include "potentials/central.h"
#include "potentials/potentials.h"

namespace gmds {
namespace {

constexpr double kRampWidth = 1e-4;

double sixth_power(double x) { return x * x * x * x * x * x; }

// For ε = 1.
Radial uncut(double sigma, double r) {
  const double s6 = sixth_power(sigma / r), s12 = s6 * s6;
  return {4 * (s12 - s6), (24 * s6 - 48 * s12) / r, (624 * s12 - 168 * s6) / (r * r)};
}

struct Well {
  double epsilon, sigma, cutoff;

  // Half the ramp's width.
  [[nodiscard]] double margin() const {
    return 2 * sixth_power(sigma) > sixth_power(cutoff) ? kRampWidth * cutoff / 2 : 0;
  }

  [[nodiscard]] Radial at(double r) const {
    if (r >= cutoff * (1 + kRampWidth)) return {};
    const double inner = cutoff - margin(), outer = cutoff + margin();
    if (r >= outer) return {};
    const Radial edge = uncut(sigma, inner);
    if (r > inner) {
      const double second = -epsilon * edge.first / (outer - inner);
      return {second * (outer - r) * (outer - r) / 2, -second * (outer - r), second};
    }
    const Radial value = uncut(sigma, r);
    return {epsilon * (value.energy - edge.energy - edge.first * margin()), epsilon * value.first,
            epsilon * value.second};
  }
};

class LennardJones final : public Potential {
 public:
  explicit LennardJones(std::span<const Pair> pairs) {
    links_.reserve(pairs.size());
    wells_.reserve(pairs.size());
    for (const Pair& pair : pairs) {
      links_.push_back(pair.link);
      wells_.push_back({pair.epsilon, pair.sigma, pair.cutoff});
    }
  }

  [[nodiscard]] std::size_t links_per_term() const override { return 1; }

  [[nodiscard]] double evaluate(std::size_t begin, std::size_t end,
                                const Workspace& space) const override {
    return evaluate_central(links_, begin, end, space,
                            [this](std::size_t term, double r) { return wells_[term].at(r); });
  }

  [[nodiscard]] Vec2 coefficient_gradient(std::size_t term, const Vec2* vectors,
                                          const Vec2* change) const override {
    const Well& well = wells_[term];
    const double r = norm(*vectors), inner = well.cutoff - well.margin();
    const double outer = well.cutoff + well.margin();
    if (r >= outer) return {};
    const double ramp = r > inner ? (outer - r) / (outer - inner) : 1, at = std::min(r, inner);
    const Radial value = uncut(well.sigma, at);
    // E' is a function of σ/r, over r.
    const double by_sigma = -well.epsilon * (value.first + at * value.second) / well.sigma;
    return (ramp * dot(*vectors, *change) / r) * Vec2{value.first, by_sigma};
  }

  [[nodiscard]] std::optional<EdgeKind> edge(std::size_t term, double length) const override {
    const Well& well = wells_[term];
    if (length >= well.cutoff) return std::nullopt;
    return EdgeKind{well.epsilon / (well.sigma * well.sigma), false};
  }

 private:
  std::vector<Well> wells_;
};

}  // namespace

std::unique_ptr<Potential> lennard_jones(std::span<const Pair> pairs) {
  return std::make_unique<LennardJones>(pairs);
}

}  // namespace gmds
