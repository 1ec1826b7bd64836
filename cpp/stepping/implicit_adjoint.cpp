// Each function undoes its namesake in implicit_stepper.cpp.
#include "stepping/implicit_adjoint.h"

#include "stepping/implicit_scheme.h"

namespace gmds::implicit {

template <int D, class Scalar>
Adjoint<D, Scalar>::Adjoint(System<D>& system, Newton<D, Scalar>& newton, Model* model,
                            const Settings& settings, double reduction, Gradient<D> by_end)
    : system_(&system),
      newton_(&newton),
      model_(model),
      settings_(settings),
      loading_(settings.loading.in<D>()),
      precision_{reduction},
      by_(std::move(by_end)),
      by_trial_{system.field.zeros(), std::vector<Vec<D>>(system.masses.size()), {}},
      by_kept_(by_trial_),
      seen_(by_trial_.point) {
  by_.parameters = system.field.zero_parameter_gradient();
  by_.masses.resize(system.masses.size());
  by_.loads.resize(system.loads.size());
  std::size_t springs = 0;
  for (const auto& terms : system.field.terms())
    springs += terms.potential->links_per_term() == 1 ? terms.potential->size() : 0;
  by_.springs.stiffness.resize(springs);
}

template <int D, class Scalar>
void Adjoint<D, Scalar>::add(std::span<const Vec<D>> by_displacement, const Box<D>& by_box) {
  for (std::size_t i = 0; i < by_displacement.size(); ++i)
    by_.beads[i].displacement += by_displacement[i];
  by_.box += by_box;
}

template <int D, class Scalar>
bool Adjoint<D, Scalar>::reverse(TapedStep<D>& step) {
  for (std::size_t i = 0; i < by_.beads.size(); ++i) {
    const auto [u, velocity, d] = by_.beads[i];
    by_trial_.point.beads[i] = u + d[0];
    by_trial_.velocity[i] = system_->mobile_part(i, velocity);
    by_.beads[i] = {-1 * d[0], velocity - by_trial_.velocity[i], {d[1], Vec<D>{}}};
  }
  const Box<D> by_change = (1 / settings_.timestep) * by_.box_rate;
  by_trial_.point.box = by_.box + by_change;
  by_trial_.box_rate = {};

  if (step.solves.size() == 1 && !reverse_leap(step)) return false;
  for (std::size_t k = step.solves.size(); k >= 2; k -= 2) {
    if (!reverse_substep(step.solves[k - 2], step.solves[k - 1])) return false;
  }

  for (std::size_t i = 0; i < by_.beads.size(); ++i) {
    by_.beads[i].displacement += by_trial_.point.beads[i];
    by_.beads[i].velocity += system_->mobile_part(i, by_trial_.velocity[i]);
  }
  by_.box = by_trial_.point.box - by_change;
  by_.box_rate = by_trial_.box_rate;
  return true;
}

// This and reverse_substep leave the derivatives with respect to their start in `by_trial_`.
template <int D, class Scalar>
bool Adjoint<D, Scalar>::reverse_leap(TapedStep<D>& step) {
  const scheme::Houbolt houbolt(settings_.timestep, settings_.damp);
  for (std::size_t i = 0; i < by_.beads.size(); ++i) {
    const Vec<D> by_sum = (1 / (6 * settings_.timestep)) * by_trial_.velocity[i];
    by_trial_.point.beads[i] += 11 * by_sum;
    by_kept_.point.beads[i] = -11 * by_sum;
    by_kept_.velocity[i] = {};
    by_.beads[i].changes[0] -= 7 * by_sum;
    by_.beads[i].changes[1] += 2 * by_sum;
  }
  by_kept_.point.box = {};
  if (!reverse_solve(step.solves[0], by_trial_.point, by_kept_.box_rate)) return false;
  for (std::size_t i = 0; i < by_.beads.size(); ++i) {
    by_kept_.point.beads[i] += by_anchors_[i];
    by_.beads[i].changes[0] += houbolt.newest * by_anchors_[i];
    by_.beads[i].changes[1] += houbolt.older * by_anchors_[i];
  }
  if (model_ != nullptr) reverse_correction(step);
  std::swap(by_trial_, by_kept_);
  return true;
}

template <int D, class Scalar>
void Adjoint<D, Scalar>::reverse_correction(const TapedStep<D>& step) {
  const std::vector<double>& masses = system_->masses;
  fill_history<D>(*system_, step.beads, settings_.timestep, history_);
  const auto third = [&](std::size_t i) { return history_[kHistory * i + 2]; };
  Vec<D> by_drift, drift;
  for (std::size_t i = 0; i < masses.size(); ++i) {
    by_drift -= by_anchors_[i];
    drift += masses[i] * step.gates[i] * third(i);
  }
  by_drift = (1 / system_->total_mass) * system_->adrift * by_drift;
  by_.springs.total_mass -= dot(by_drift, drift) / system_->total_mass;
  std::vector<Vec<D>> by_output(masses.size());
  for (std::size_t i = 0; i < masses.size(); ++i) {
    by_.masses[i] += dot(by_drift, step.gates[i] * third(i));
    by_anchors_[i] += masses[i] * by_drift;
    by_output[i] = by_anchors_[i] * third(i);
    seen_.beads[i] = step.beads[i].displacement;
  }

  seen_.box = step.solves[0].before;
  model_->reverse<D>(*system_, seen_, history_, settings_, step.call, by_output, by_graph_);
  by_history_.resize(history_.size());
  model_->graph().reverse_history<D>(*system_, history_, model_->view(), by_graph_, by_history_,
                                     by_.springs);
  if (!model_->graph().settled) reverse_edges();
  for (std::size_t i = 0; i < masses.size(); ++i) {
    const Vec<D>* by = &by_history_[kHistory * i];
    const Vec<D> by_third = system_->mobile_part(i, by[2] + step.gates[i] * by_anchors_[i]);
    by_.beads[i].velocity += (3 * settings_.timestep) * by_third;
    by_.beads[i].changes[0] += by[0] + by[1] - 4.5 * by_third;
    by_.beads[i].changes[1] += 1.5 * by_third - by[1];
  }
}

template <int D, class Scalar>
void Adjoint<D, Scalar>::reverse_edges() {
  if (by_graph_.features.empty()) return;
  model_->graph().reverse_edges(*system_, seen_, model_->view(), by_graph_.features, by_kept_.point,
                                by_.parameters, by_.springs);
  by_graph_.features.clear();
}

template <int D, class Scalar>
bool Adjoint<D, Scalar>::reverse_substep(Solve<D>& first, Solve<D>& second) {
  const double length = second.time, stage = first.time, rest = length - stage;
  const double reach = 1 / (stage * first.rate_squared);
  Coordinates<D>& by_end = by_trial_.point;
  for (std::size_t i = 0; i < by_.beads.size(); ++i) {
    by_end.beads[i] += (1 / stage) * by_trial_.velocity[i];
    by_kept_.point.beads[i] = {};
  }
  by_kept_.point.box = (-1 / length) * by_trial_.box_rate;
  by_end.box -= by_kept_.point.box;
  Box<D> by_rate;
  if (!reverse_solve(second, by_end, by_rate)) return false;

  for (std::size_t i = 0; i < by_.beads.size(); ++i) {
    const Vec<D> by_base = by_anchors_[i] - (1 / stage) * by_trial_.velocity[i],
                 by_velocity = reach * by_anchors_[i];
    by_end.beads[i] = (rest / stage) * (by_base + (1 / stage) * by_velocity);
    by_kept_.point.beads[i] += by_base - by_end.beads[i];
    by_kept_.velocity[i] = (1 - rest / stage) * by_velocity;
  }
  by_end.box = (1 / stage) * by_rate;
  by_kept_.point.box -= by_end.box;
  if (!reverse_solve(first, by_end, by_kept_.box_rate)) return false;

  for (std::size_t i = 0; i < by_.beads.size(); ++i) {
    by_kept_.point.beads[i] += by_anchors_[i];
    by_kept_.velocity[i] += reach * by_anchors_[i];
  }
  std::swap(by_trial_, by_kept_);
  return true;
}

// Sets `by_anchors_` and `by_rate`, and adds to `by_kept_.point`.
template <int D, class Scalar>
bool Adjoint<D, Scalar>::reverse_solve(Solve<D>& solve, Coordinates<D>& by_end, Box<D>& by_rate) {
  if (loading_.is_tied())
    by_end.box = reverse_advance(solve.before, solve.minimum.box, solve.time, by_end.box);
  const Problem<D> problem{.anchors = solve.anchors,
                           .rate_squared = solve.rate_squared,
                           .base = solve.base,
                           .free = loading_.free,
                           .load = loading_.load()};
  ProblemGradient<D> by = through_minimum(*system_, *newton_, problem, solve.minimum, by_end,
                                          precision_, by_.parameters);
  if (!by.converged) return false;
  if (system_->supported) reverse_supports(solve, by);
  for (std::size_t i = 0; i < by.weights.size(); ++i)
    by_.masses[i] += solve.rate_squared * by.weights[i];
  by_.load += by.load;
  by_anchors_ = std::move(by.anchors);
  const Box<D> by_guess = reverse_advance(solve.before, solve.before + solve.time * solve.box_rate,
                                          solve.time, by.base);
  by_kept_.point.box += by_guess;
  by_rate = solve.time * by_guess;
  return true;
}

template <int D, class Scalar>
void Adjoint<D, Scalar>::reverse_supports(const Solve<D>& solve, ProblemGradient<D>& by) {
  const Box<D> undone = inverse(solve.base);
  for (std::size_t i = 0; i < by.anchors.size(); ++i) {
    const Vec<D> by_prescribed = by.anchors[i] - system_->mobile[i] * by.anchors[i];
    by_kept_.point.beads[i] += by_prescribed;
    by_.beads[i].velocity += solve.time * by_prescribed;
    by.anchors[i] -= by_prescribed;

    const double weight = solve.rate_squared * system_->masses[i];
    const Vec<D> by_load = (1 / weight) * (by.anchors[i] * undone);
    by_.loads[i] += system_->mobile[i] * by_load;
    by.weights[i] -= dot(by_load, system_->loads[i]) / weight;
    by.base -= upper_outer(by_load, undone * system_->loads[i]);
  }
}

// Returns the derivative with respect to `guess`, and adds those for `start` and the cell. The
// function is a few smooth operations on a few numbers, so central differences are good to 1e-10.
template <int D, class Scalar>
Box<D> Adjoint<D, Scalar>::reverse_advance(const Box<D>& start, const Box<D>& guess, double time,
                                           const Box<D>& by_next) {
  constexpr double kStep = 1e-5;
  struct Inputs {
    Box<D> start, guess, cell;
  };
  const auto by_input = [&](Box<D> Inputs::* input, double step) {
    Box<D> by;
    for (int k = 0; k < Box<D>::kEntries; ++k) {
      const auto shifted = [&](double shift) {
        Inputs inputs{start, guess, loading_.cell};
        (inputs.*input)[k] += shift;
        Loading<D> loading = loading_;
        loading.cell = inputs.cell;
        return loading.advanced(inputs.start, inputs.guess, time);
      };
      by[k] = dot(by_next, shifted(step) - shifted(-step)) / (2 * step);
    }
    return by;
  };
  by_kept_.point.box += by_input(&Inputs::start, kStep);
  by_.cell += by_input(&Inputs::cell, kStep * norm(loading_.cell.stretch));
  return by_input(&Inputs::guess, kStep);
}

template <int D, class Scalar>
Gradient<D> Adjoint<D, Scalar>::finish() {
  if (model_ != nullptr) reverse_edges();
  for (double& by_mass : by_.masses) by_mass += by_.springs.total_mass;
  std::vector<std::size_t> bonds;
  for (std::size_t index = 0; const auto& terms : system_->field.terms()) {
    for (std::size_t k = 0; terms.potential->links_per_term() == 1 && k < terms.potential->size();
         ++k, ++index) {
      if (terms.potential->family() == Family::kBond) bonds.push_back(index);
    }
  }
  for (const std::size_t bond : bonds)
    by_.springs.stiffness[bond] += by_.springs.mean_stiffness / static_cast<double>(bonds.size());
  return std::move(by_);
}

template class Adjoint<2, float>;
template class Adjoint<2, double>;
template class Adjoint<3, float>;
template class Adjoint<3, double>;

}  // namespace gmds::implicit
