// The chain rule from a learned term's strains to its three links. A term lists its strains by
// calling a visitor, and each visitor here takes one kind of derivative.
#include "learned/potential.h"

#include "learned/energies.h"
#include "parallel.h"

namespace gmds {
namespace {

constexpr int kLinks = 3;

// The strains, and their slopes by link.
template <int D, int M>
struct Slopes {
  const double* c;
  Vec<M> values{};
  std::array<Vec<kLinks * D>, M> slopes{};

  void stretch(int m, const Heading<D>& heading, int length) {
    values[m] = heading.length / c[length] - 1;
    add(m, heading.link, (1 / c[length]) * heading.value);
  }
  void product(int m, double factor, const auto& p, const Turned<D>& q) {
    values[m] += factor * dot(p.value, q.value);
    add(m, p.link, factor * (q.value * p.jacobian));
    add(m, q.link, factor * (p.value * q.jacobian));
  }
  void idle(const Frame<D>& /*near*/, const Frame<D>& /*far*/, double /*arm*/, int /*index*/) {}

  // Sets ∂E/∂d for each link.
  void pull(const Vec<M>& stresses, Vec<D>* by_link) const {
    Vec<kLinks * D> sum;
    for (int m = 0; m < M; ++m) sum += stresses[m] * slopes[m];
    for (int k = 0; k < kLinks; ++k) by_link[k] = Vec<D>::of([&](int a) { return sum[D * k + a]; });
  }

  void add(int m, int link, const Vec<D>& slope) {
    for (int a = 0; a < D; ++a) slopes[m][D * link + a] += slope[a];
  }
};

// Adds each strain's own curvature, times the stress ∂E/∂g that it carries.
template <int D, int M>
struct Curvatures {
  const double* c;
  const Vec<D>* links;
  Response<M>* response;
  Vec<D>* slopes;
  Mat<D>* blocks;

  void stretch(int m, const Heading<D>& heading, int length) {
    add(heading.link, heading.link, (response->first[m] / c[length]) * heading.jacobian);
  }
  void product(int m, double factor, const auto& p, const Turned<D>& q) {
    const double stress = factor * response->first[m];
    const Mat<D> mixed = stress * (transposed(p.jacobian) * q.jacobian);
    add(p.link, p.link, p.curvature(stress * q.value));
    add(q.link, q.link, q.curvature(stress * p.value));
    add(p.link, q.link, mixed);
    add(q.link, p.link, transposed(mixed));
  }
  void idle(const Frame<D>& near, const Frame<D>& far, double arm, int index) {
    const double stiffness = c[index] / (arm * arm);
    for (const int link : {near.link, far.link}) {
      response->energy += stiffness * squared(links[link][kY]);
      slopes[link][kY] += 2 * stiffness * links[link][kY];
      blocks[(kLinks + 1) * link](kY, kY) += 2 * stiffness;
    }
  }

  void add(int row, int column, const Mat<D>& block) {
    blocks[kLinks * row + column] = blocks[kLinks * row + column] + block;
  }
};

// Adds the derivatives of stresses · rates with respect to the lengths and vectors at rest, where
// the rates are those of the strains along `changes`.
template <int D, int M>
struct RestGradient {
  const double* c;
  const Vec<D>*links, *changes;
  Vec<M> stresses, stress_rates, rates;
  double* sums;

  void stretch(int m, const Heading<D>& heading, int length) {
    sums[length] -=
        (stress_rates[m] * heading.length / c[length] + stresses[m] * rates[m]) / c[length];
  }
  template <class First>
  void product(int m, double factor, const First& p, const Turned<D>& q) {
    add(m, factor, p, q);
    if constexpr (std::is_same_v<First, Turned<D>>) add(m, factor, q, p);
  }
  void idle(const Frame<D>& near, const Frame<D>& far, double arm, int index) {
    for (const int link : {near.link, far.link})
      sums[index] += 2 * links[link][kY] * changes[link][kY] / (arm * arm);
  }

  void add(int m, double factor, const auto& other, const Turned<D>& turned) {
    const Vec<D> drift = other.jacobian * changes[other.link] -
                         turned.frame->jacobian(other.value) * changes[turned.link];
    const Vec<D> part =
        (stress_rates[m] * other.value + stresses[m] * drift) * turned.frame->rotation;
    for (int a = 0; a < D; ++a) sums[turned.coefficient + a] += factor * part[a];
  }
};

template <int D, class Term>
class Learned final : public Potential<D> {
 public:
  Learned(const TermList& list, double arm) : Potential<D>(list), arm_(arm) {}

  [[nodiscard]] double evaluate(std::size_t begin, std::size_t end,
                                const Potential<D>::Workspace& space) const override {
    return evaluate_block(begin, end, space);
  }

  [[nodiscard]] GMDS_VECTORISED double evaluate_block(std::size_t begin, std::size_t end,
                                                      Potential<D>::Workspace space) const {
    double total = 0;
    for (std::size_t term = begin; term < end; ++term) {
      const Vec<D>* unstretched = space.unstretched + kLinks * term;
      const double energy = differentiate(
          separated({space.deformation * unstretched[0], space.deformation * unstretched[1],
                     space.deformation * unstretched[2]}),
          this->of(term), space.slope + kLinks * term, space.curvature + kLinks * kLinks * term);
      if (this->links_[kLinks * term].from < space.owned) total += energy;
    }
    return total;
  }

  void add_coefficient_gradient(std::size_t term, const Vec<D>* vectors, const Vec<D>* change,
                                double* sums) const override {
    add_gradient(separated({vectors[0], vectors[1], vectors[2]}),
                 separated({change[0], change[1], change[2]}), this->of(term), sums);
  }

  [[nodiscard]] double energy_of(std::size_t term, const Vec<D>* vectors,
                                 Vec<D>* slopes) const override {
    return pull(separated({vectors[0], vectors[1], vectors[2]}), this->of(term), slopes);
  }

 private:
  static constexpr int kStrains = Term::kStrains;
  using Links = std::array<Vec<D>, kLinks>;

  // All links start at one bead, so a rotation at another comes with the bond to it.
  static Links separated(Links links) {
    if constexpr (Term::kEndsAtSecondBead) links[2] -= links[0];
    return links;
  }

  double differentiate(const Links& links, const double* c, Vec<D>* slopes, Mat<D>* blocks) const {
    Slopes<D, kStrains> strains{c};
    Term::strains(links.data(), c, arm_, strains);
    Response<kStrains> response = Term::respond(strains.values, c);
    strains.pull(response.first, slopes);
    Mat<kLinks * D> hessian;
    for (int m = 0; m < kStrains; ++m) {
      Vec<kLinks * D> stress_slope;
      for (int n = 0; n < kStrains; ++n) stress_slope += response.second(m, n) * strains.slopes[n];
      for (int i = 0; i < kLinks * D; ++i) hessian.rows[i] += strains.slopes[m][i] * stress_slope;
    }
    for (int k = 0; k < kLinks; ++k) {
      for (int l = 0; l < kLinks; ++l)
        blocks[kLinks * k + l].fill([&](int a, int b) { return hessian(D * k + a, D * l + b); });
    }
    Curvatures<D, kStrains> curvatures{c, links.data(), &response, slopes, blocks};
    Term::strains(links.data(), c, arm_, curvatures);
    if constexpr (Term::kEndsAtSecondBead) {
      slopes[0] -= slopes[2];
      for (int k = 0; k < kLinks; ++k) curvatures.add(0, k, -1 * blocks[2 * kLinks + k]);
      for (int k = 0; k < kLinks; ++k) curvatures.add(k, 0, -1 * blocks[kLinks * k + 2]);
    }
    return response.energy;
  }

  // Leaves out the idle components, which are zero after any solve.
  GMDS_VECTORISED double pull(const Links& links, const double* c, Vec<D>* slopes) const {
    Slopes<D, kStrains> strains{c};
    Term::strains(links.data(), c, arm_, strains);
    const Response<kStrains> response = Term::respond(strains.values, c);
    strains.pull(response.first, slopes);
    if constexpr (Term::kEndsAtSecondBead) slopes[0] -= slopes[2];
    return response.energy;
  }

  GMDS_VECTORISED void add_gradient(const Links& links, const Links& changes, const double* c,
                                    double* sums) const {
    Slopes<D, kStrains> strains{c};
    Term::strains(links.data(), c, arm_, strains);
    const auto change = Vec<kLinks * D>::of([&](int i) { return changes[i / D][i % D]; });
    const auto rates = Vec<kStrains>::of([&](int m) { return dot(strains.slopes[m], change); });
    const Response<kStrains> response = Term::respond(strains.values, c);
    Term::add_gradient(strains.values, rates, c, sums);
    RestGradient<D, kStrains> at_rest{
        c, links.data(), changes.data(), response.first, response.second * rates, rates, sums};
    Term::strains(links.data(), c, arm_, at_rest);
  }

  double arm_;
};

}  // namespace

template <int D>
std::unique_ptr<Potential<D>> make_learned_potential(const TermList& list, double arm) {
  if (list.law == kStruts) return std::make_unique<Learned<D, Strut<D>>>(list, arm);
  return std::make_unique<Learned<D, Corner<D>>>(list, arm);
}

template std::unique_ptr<Potential<2>> make_learned_potential(const TermList&, double);
template std::unique_ptr<Potential<3>> make_learned_potential(const TermList&, double);

}  // namespace gmds
