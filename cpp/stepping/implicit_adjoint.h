// The derivative of the `fast` preset's steps, from their tape. It runs on one rank.
#pragma once

#include "model/model.h"
#include "solver/adjoint.h"
#include "stepping/implicit_state.h"

namespace gmds::implicit {

// Derivatives with respect to the state between two steps, and to what stays the same in all.
template <int D>
struct Gradient {
  std::vector<Bead<D>> beads;
  Box<D> box{}, box_rate{};

  ParameterGradient<D> parameters{};
  SpringGradient springs{};
  std::vector<double> masses{};
  std::vector<Vec<D>> loads{};
  Box<D> cell{};
  double load = 0;
};

// Takes the steps back one at a time, last first. `Scalar` is as for Newton.
template <int D, class Scalar>
class Adjoint {
 public:
  // `by_end` gives the derivatives with respect to the last state. `reduction` is as in Precision.
  Adjoint(System<D>& system, Newton<D, Scalar>& newton, Model* model, const Settings& settings,
          double reduction, Gradient<D> by_end);

  // Adds to the derivatives with respect to the present frame.
  void add(std::span<const Vec<D>> by_displacement, const Box<D>& by_box);
  // False if a linear solve did not converge.
  [[nodiscard]] bool reverse(TapedStep<D>& step);
  // With the total mass's part added to the masses, and the mean stiffness's to the bonds.
  [[nodiscard]] Gradient<D> finish();

 private:
  bool reverse_leap(TapedStep<D>& step);
  void reverse_correction(const TapedStep<D>& step);
  void reverse_edges();
  bool reverse_substep(Solve<D>& first, Solve<D>& second);
  bool reverse_solve(Solve<D>& solve, Coordinates<D>& by_end, Box<D>& by_rate);
  void reverse_supports(const Solve<D>& solve, ProblemGradient<D>& by);
  Box<D> reverse_advance(const Box<D>& start, const Box<D>& guess, double time,
                         const Box<D>& by_next);

  System<D>* system_;
  Newton<D, Scalar>* newton_;
  Model* model_;
  Settings settings_;
  Loading<D> loading_;
  Precision precision_;
  Gradient<D> by_;
  // Within one step, with respect to the end and the start of an attempt:
  Moment<D> by_trial_, by_kept_;
  std::vector<Vec<D>> by_anchors_, history_, by_history_;
  Coordinates<D> seen_;  // by the network
  GraphGradient by_graph_;
};

}  // namespace gmds::implicit
