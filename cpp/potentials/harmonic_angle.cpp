// E = K (θ − θ0)², as LAMMPS's `angle_style harmonic`.
//
// θ folds back at 0 and 180°, so E has a kink there. LAMMPS divides the force by sin θ, but never
// by less than 0.001, which fades the force out across the kink. This does the same, and takes the
// integral of that force as the energy, so that a line search sees one smooth function.
#include <numbers>

#include "potentials/potentials.h"

namespace gmds {
namespace {

constexpr double kSmallestSine = 1e-3;

// The angle between two legs, and its derivatives with respect to them.
struct Opening {
  double angle, sine, sign;
  Vec2 by_first, by_second;

  Opening(Vec2 a, Vec2 b)
      : angle(std::atan2(std::abs(cross(a, b)), dot(a, b))),
        sine(std::abs(cross(a, b)) / std::sqrt(dot(a, a) * dot(b, b))),
        sign(cross(a, b) < 0 ? -1 : 1),
        by_first((sign / dot(a, a)) * Vec2{a.y, -a.x}),
        by_second((sign / dot(b, b)) * Vec2{-b.y, b.x}) {}

  [[nodiscard]] double fade() const { return std::min(1.0, sine / kSmallestSine); }
};

// The second derivative of a vector's direction angle.
Mat2 direction_curvature(Vec2 d) {
  const double shear = d.y * d.y - d.x * d.x, square = dot(d, d);
  return (1 / (square * square)) * Mat2{2 * d.x * d.y, shear, shear, -2 * d.x * d.y};
}

// The energy per unit stiffness where the force fades.
double faded_energy(double angle, double rest) {
  const double margin = std::asin(kSmallestSine);
  const double edge = angle < 1 ? margin : std::numbers::pi - margin;
  const auto integral = [rest](double t) { return std::sin(t) - (t - rest) * std::cos(t); };
  return (edge - rest) * (edge - rest) + 2 * (integral(angle) - integral(edge)) / kSmallestSine;
}

class HarmonicAngles final : public Potential {
 public:
  explicit HarmonicAngles(std::span<const Angle> angles) {
    links_.reserve(2 * angles.size());
    hinges_.reserve(angles.size());
    for (const Angle& angle : angles) {
      links_.push_back(angle.first);
      links_.push_back(angle.second);
      hinges_.push_back({angle.stiffness, angle.rest_angle});
    }
  }

  [[nodiscard]] std::size_t links_per_term() const override { return 2; }

  [[nodiscard]] double evaluate(std::size_t begin, std::size_t end,
                                const Workspace& space) const override {
    double total = 0;
    for (std::size_t term = begin; term < end; ++term) {
      const Vec2 a = space.stretch * space.unstretched[2 * term];
      const Vec2 b = space.stretch * space.unstretched[2 * term + 1];
      const Opening opening(a, b);
      const auto [stiffness, rest] = hinges_[term];
      const double bend = opening.angle - rest;
      const double first = 2 * stiffness * bend * opening.fade();
      double energy = stiffness * bend * bend, second = 2 * stiffness * opening.fade();
      if (opening.sine < kSmallestSine) {
        energy = stiffness * faded_energy(opening.angle, rest);
        second += 2 * stiffness * bend * std::cos(opening.angle) / kSmallestSine;
        const bool at_rest = std::abs(bend) < 2 * kSmallestSine;
        if (at_rest && space.corners == Corners::kSharp) second = 2 * stiffness;
      }
      space.slope[2 * term] = first * opening.by_first;
      space.slope[2 * term + 1] = first * opening.by_second;
      Mat2* block = space.curvature + 4 * term;
      block[0] = second * outer(opening.by_first, opening.by_first) +
                 (-first * opening.sign) * direction_curvature(a);
      block[1] = second * outer(opening.by_first, opening.by_second);
      block[2] = transposed(block[1]);
      block[3] = second * outer(opening.by_second, opening.by_second) +
                 (first * opening.sign) * direction_curvature(b);
      if (links_[2 * term].from < space.owned) total += energy;
    }
    return total;
  }

  [[nodiscard]] Vec2 coefficient_gradient(std::size_t term, const Vec2* vectors,
                                          const Vec2* change) const override {
    const Opening opening(vectors[0], vectors[1]);
    const auto [stiffness, rest] = hinges_[term];
    const double turn = dot(opening.by_first, change[0]) + dot(opening.by_second, change[1]);
    return (2 * opening.fade() * turn) * Vec2{opening.angle - rest, -stiffness};
  }

  [[nodiscard]] std::optional<EdgeKind> edge(std::size_t /*term*/,
                                             double /*length*/) const override {
    return std::nullopt;
  }

 private:
  struct Hinge {
    double stiffness, rest_angle;
  };
  std::vector<Hinge> hinges_;
};

}  // namespace

std::unique_ptr<Potential> harmonic_angles(std::span<const Angle> angles) {
  return std::make_unique<HarmonicAngles>(angles);
}

}  // namespace gmds
