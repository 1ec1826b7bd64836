#include "dynamics/md_adjoint.h"

#include <algorithm>

#include "dynamics/momentum.h"

namespace gmds {
namespace {

constexpr std::int64_t kCheckpointsPerLevel = 100;

}  // namespace

MdGradient MdAdjoint::run(MolecularDynamics& dynamics, MdState start, std::int64_t steps,
                          MdState by_end) {
  MdAdjoint adjoint(dynamics, std::move(by_end));
  ForceField<2>& field = dynamics.system_->field;
  field.evaluate(start.point, start.gradient);
  adjoint.reverse_steps(start, steps);
  field.evaluate(start.point, start.gradient);
  adjoint.reverse_forces();
  return std::move(adjoint.by_);
}

MdAdjoint::MdAdjoint(MolecularDynamics& dynamics, MdState by_end)
    : dynamics_(&dynamics),
      system_(dynamics.system_),
      by_{.state = std::move(by_end),
          .parameters = system_->field.zero_parameter_gradient(),
          .positions = std::vector<Vec2>(dynamics.settings_.positions.size())} {
  by_.state.gradient = system_->field.zeros();
}

void MdAdjoint::reverse_steps(const MdState& start, std::int64_t steps) {
  if (steps == 1) reverse_step(start);
  if (steps <= 1) return;
  const std::int64_t spacing = (steps - 1) / kCheckpointsPerLevel + 1, end = start.step + steps;
  std::vector checkpoints{start};
  while (checkpoints.back().step + spacing < end) {
    MdState next = checkpoints.back();
    for (std::int64_t done = 0; done < spacing; ++done) dynamics_->step(next);
    checkpoints.push_back(std::move(next));
  }
  for (; !checkpoints.empty(); checkpoints.pop_back()) {
    reverse_steps(checkpoints.back(), std::min(spacing, end - checkpoints.back().step));
  }
}

void MdAdjoint::reverse_step(const MdState& start) {
  middle_ = start;
  dynamics_->draw_noise(start.step);
  dynamics_->kick(middle_);
  dynamics_->drift(middle_);
  if ((start.step + 1) % MolecularDynamics::kStepsPerMomentumRemoval == 0) {
    end_ = middle_;
    dynamics_->kick(end_);
    reverse_momentum_removal(end_);
  }
  reverse_kick(middle_);
  reverse_forces();
  reverse_drift(start, middle_);
  reverse_kick(start);
}

void MdAdjoint::reverse_momentum_removal(MdState& before) {
  const std::vector<Vec2>& positions = dynamics_->settings_.positions;
  if (!positions.empty()) {
    remove_mean(*system_, before.velocities);
    const std::vector<Vec2> by_places =
        Rotation(*system_, positions, before.point, before.velocities)
            .reverse(before.velocities, by_.state.velocities);
    for (std::size_t i = 0; i < positions.size(); ++i) {
      by_.positions[i] += before.point.box.stretch * by_places[i];
      by_.state.point.beads[i] += before.point.box.stretch * by_places[i];
      by_.state.point.box.stretch += (positions[i] + before.point.beads[i]) * by_places[i];
    }
  }
  reverse_remove_mean(*system_, by_.state.velocities);
}

void MdAdjoint::reverse_kick(const MdState& before) {
  const MdSettings& settings = dynamics_->settings_;
  const ChainBarostat& barostat = dynamics_->barostat_;
  const double half = barostat.half_step, acceleration = dynamics_->piston_acceleration(before);
  BarostatRates<double> rates = before.barostat;
  const double scale = std::exp(barostat.advance(rates, acceleration));
  const Vec2 kept = Vec2{1, scale} - (half / settings.damp) * Vec2{1, 1};
  const Vec2 stretch = before.point.box.stretch, per_stretch = Vec2{1, 1} / stretch;

  MdState& by = by_.state;
  double by_scale = 0;
  for (std::size_t i = 0; i < by.velocities.size(); ++i) {
    const Vec2 by_pull = (half / system_->masses[i]) * (per_stretch * by.velocities[i]);
    by.gradient.beads[i] -= by_pull;
    by.point.box.stretch += by_pull * per_stretch * before.gradient.beads[i];
    by_.log_bath_energy += half / 2 * dot(by.velocities[i], dynamics_->noise_[i]);
    by_scale += by.velocities[i][kY] * before.velocities[i][kY];
    by.velocities[i] = kept * by.velocities[i];
  }

  const double by_acceleration =
      barostat.reverse(before.barostat, acceleration, by_scale * scale, by.barostat);
  const double by_force = by_acceleration / dynamics_->piston_inertia_;
  for (std::size_t i = 0; i < by.velocities.size(); ++i) {
    by.velocities[i][kY] += 2 * by_force * system_->masses[i] * before.velocities[i][kY];
  }
  by.gradient.box.stretch[kY] -= by_force * stretch[kY];
  by.point.box.stretch -=
      by_force * Vec2{settings.load * stretch[kY],
                      before.gradient.box.stretch[kY] + settings.load * stretch[kX]};
  by_.load -= by_force * stretch[kX] * stretch[kY];
  by_.log_piston_energy -= by_acceleration * acceleration;
}

// Works at the point that the force field last evaluated.
void MdAdjoint::reverse_forces() {
  MdState& by = by_.state;
  system_->field.hessian_product(by.gradient, product_);
  system_->field.add_parameter_gradient(by.gradient, by_.parameters);
  for (std::size_t i = 0; i < by.velocities.size(); ++i) by.point.beads[i] += product_.beads[i];
  by.point.box.stretch += product_.box.stretch;
  std::ranges::fill(by.gradient.beads, Vec2{});
  by.gradient.box.stretch = {};
}

void MdAdjoint::reverse_drift(const MdState& start, const MdState& after) {
  const double step = dynamics_->settings_.timestep;
  const Vec2 stretch = after.point.box.stretch, reach = Vec2{step, step} / stretch;
  MdState& by = by_.state;
  Vec2 by_reach;
  for (std::size_t i = 0; i < by.velocities.size(); ++i) {
    by.velocities[i] += reach * by.point.beads[i];
    by_reach += after.velocities[i] * by.point.beads[i];
  }
  by.point.box.stretch -= by_reach * reach / stretch;
  by.barostat[0] += by.point.box.stretch[kY] * stretch[kY] * step;
  by.point.box.stretch[kY] *= stretch[kY] / start.point.box.stretch[kY];
}

}  // namespace gmds
