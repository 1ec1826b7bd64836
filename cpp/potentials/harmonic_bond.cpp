// E = K (l − l0)², as LAMMPS's `bond_style harmonic`.
#include "potentials/central.h"
#include "potentials/potentials.h"

namespace gmds {
namespace {

class HarmonicBonds final : public Potential {
 public:
  explicit HarmonicBonds(std::span<const Bond> bonds) {
    links_.reserve(bonds.size());
    springs_.reserve(bonds.size());
    for (const Bond& bond : bonds) {
      links_.push_back(bond.link);
      springs_.push_back({bond.stiffness, bond.rest_length});
    }
  }

  [[nodiscard]] std::size_t links_per_term() const override { return 1; }

  [[nodiscard]] double evaluate(std::size_t begin, std::size_t end,
                                const Workspace& space) const override {
    return evaluate_central(links_, begin, end, space, [this](std::size_t term, double length) {
      const auto [stiffness, rest_length] = springs_[term];
      const double extension = length - rest_length;
      return Radial{stiffness * extension * extension, 2 * stiffness * extension, 2 * stiffness};
    });
  }

  [[nodiscard]] Vec2 coefficient_gradient(std::size_t term, const Vec2* vectors,
                                          const Vec2* change) const override {
    const auto [stiffness, rest_length] = springs_[term];
    const double length = norm(*vectors);
    return (2 * dot(*vectors, *change) / length) * Vec2{length - rest_length, -stiffness};
  }

  [[nodiscard]] std::optional<EdgeKind> edge(std::size_t term, double /*length*/) const override {
    return EdgeKind{springs_[term].stiffness, true};
  }

 private:
  struct Spring {
    double stiffness, rest_length;
  };
  std::vector<Spring> springs_;
};

}  // namespace

std::unique_ptr<Potential> harmonic_bonds(std::span<const Bond> bonds) {
  return std::make_unique<HarmonicBonds>(bonds);
}

}  // namespace gmds
