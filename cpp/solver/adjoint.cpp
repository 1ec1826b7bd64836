// With ∇²Φ x = −b over the free unknowns, a gradient b at the minimum reaches a parameter p as the
// derivative of x · ∇Φ. The prescribed unknowns are parameters too, and b reaches them directly.
#include "solver/adjoint.h"

namespace gmds {
namespace {

// The derivative of by_product · (left F) with respect to F.
template <int D>
Box<D> through_product(const Box<D>& left, const Box<D>& by_product) {
  return Box<D>::of([&](int a, int b) {
    double sum = 0;
    for (int k = 0; k <= a; ++k) sum += left(k, a) * by_product(k, b);
    return sum;
  });
}

}  // namespace

template <int D, class Scalar>
ProblemGradient<D> through_minimum(System<D>& system, Newton<D, Scalar>& newton,
                                   const Problem<D>& problem, Coordinates<D>& minimum,
                                   const Coordinates<D>& by_minimum, Precision& precision,
                                   ParameterGradient<D>& by_parameters) {
  ForceField<D>& field = system.field;
  Coordinates<D> x = field.zeros(), product;
  ProblemGradient<D> by{newton.solve_hessian(problem, minimum, by_minimum, precision, x).converged};
  if (!by.converged) return by;
  for (Vec<D>& bead : x.beads) bead = -1 * bead;
  x.box = -1 * x.box;
  field.add_parameter_gradient(x, by_parameters);
  field.hessian_product(x, product);

  const Box<D> base = problem.base;
  by.anchors.resize(problem.anchors.size());
  by.weights.resize(problem.anchors.size());
  Box<D> by_metric;
  for (std::size_t i = 0; i < problem.anchors.size(); ++i) {
    const double weight = problem.weight(system.masses[i]);
    const Vec<D> offset = minimum.beads[i] - problem.anchors[i];
    const Vec<D> turned = base * x.beads[i], reached = base * offset;
    const Vec<D> direct = by_minimum.beads[i] + product.beads[i];
    by.anchors[i] = direct - system.mobile_part(i, direct + weight * (turned * base));
    by.weights[i] = dot(turned, reached);
    by_metric += weight * (upper_outer(turned, offset) + upper_outer(reached, x.beads[i]));
  }
  const Box<D> expansion = volume_gradient(minimum.box), undone = inverse(base);
  const Box<D> slope = newton.box_gradient() + problem.load * expansion;
  const Box<D> by_box =
      by_minimum.box + product.box + problem.load * volume_curvature(minimum.box, x.box);
  by.base = by_metric + through_product(minimum.box * undone, by_box) +
            through_product(x.box * undone, slope);
  by.load = dot(x.box, expansion);
  return by;
}

template ProblemGradient<2> through_minimum(System<2>&, Newton<2, float>&, const Problem<2>&,
                                            Coordinates<2>&, const Coordinates<2>&, Precision&,
                                            ParameterGradient<2>&);
template ProblemGradient<2> through_minimum(System<2>&, Newton<2, double>&, const Problem<2>&,
                                            Coordinates<2>&, const Coordinates<2>&, Precision&,
                                            ParameterGradient<2>&);
template ProblemGradient<3> through_minimum(System<3>&, Newton<3, float>&, const Problem<3>&,
                                            Coordinates<3>&, const Coordinates<3>&, Precision&,
                                            ParameterGradient<3>&);
template ProblemGradient<3> through_minimum(System<3>&, Newton<3, double>&, const Problem<3>&,
                                            Coordinates<3>&, const Coordinates<3>&, Precision&,
                                            ParameterGradient<3>&);

}  // namespace gmds
