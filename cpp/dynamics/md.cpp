#include "dynamics/md.h"

#include "dynamics/momentum.h"
#include "dynamics/noise.h"

namespace gmds {
namespace {

// No stable run moves the box by this share of its size in one step.
constexpr double kRunaway = 0.01;

}  // namespace

MolecularDynamics::MolecularDynamics(System<2>& system, MdSettings settings)
    : system_(&system),
      settings_(std::move(settings)),
      barostat_{.half_step = settings_.timestep / 2,
                .damp = settings_.piston_damp,
                .inertia = system.total_beads + 1,
                .friction = settings_.piston_friction ? 1 / settings_.damp : 0},
      piston_inertia_(barostat_.inertia * settings_.piston_energy * barostat_.damp *
                      barostat_.damp),
      noise_(system.masses.size()) {}

bool MolecularDynamics::advance(MdState& state, std::int64_t steps) {
  system_->field.evaluate(state.point, state.gradient);
  for (std::int64_t done = 0; done < steps; ++done) {
    const double before = state.point.box.stretch[kY];
    step(state);
    if (!(std::abs(state.point.box.stretch[kY] / before - 1) < kRunaway)) return false;
  }
  return true;
}

void MolecularDynamics::step(MdState& state) {
  draw_noise(state.step);
  kick(state);
  drift(state);
  kick(state);
  if (++state.step % kStepsPerMomentumRemoval == 0) remove_momentum(state);
}

void MolecularDynamics::draw_noise(std::int64_t step) {
  const double variance = 2 * settings_.bath_energy / (settings_.damp * settings_.timestep);
  for (std::size_t i = 0; i < noise_.size(); ++i) {
    noise_[i] = std::sqrt(variance / system_->masses[i]) *
                gaussian<2>(settings_.seed, step, system_->ids[i]);
  }
}

void MolecularDynamics::kick(MdState& state) const {
  const double half = barostat_.half_step;
  const double scale = std::exp(barostat_.advance(state.barostat, piston_acceleration(state)));
  const Vec2 kept = Vec2{1, scale} - (half / settings_.damp) * Vec2{1, 1};
  const Vec2 per_stretch = Vec2{1, 1} / state.point.box.stretch;
  for (std::size_t i = 0; i < noise_.size(); ++i) {
    const Vec2 pull = (1 / system_->masses[i]) * (per_stretch * state.gradient.beads[i]);
    state.velocities[i] = kept * state.velocities[i] + half * (noise_[i] - pull);
  }
}

void MolecularDynamics::drift(MdState& state) const {
  const double step = settings_.timestep;
  Vec2& stretch = state.point.box.stretch;
  stretch = {stretch[kX] + settings_.erate * step,
             stretch[kY] * std::exp(state.barostat[0] * step)};
  const Vec2 reach = Vec2{step, step} / stretch;
  for (std::size_t i = 0; i < noise_.size(); ++i) {
    state.point.beads[i] += reach * state.velocities[i];
  }
  system_->field.evaluate(state.point, state.gradient);
}

void MolecularDynamics::remove_momentum(MdState& state) const {
  remove_mean(*system_, state.velocities);
  if (settings_.positions.empty()) return;
  Rotation(*system_, settings_.positions, state.point, state.velocities).remove(state.velocities);
}

// (P_yy − target) × area / W
double MolecularDynamics::piston_acceleration(const MdState& state) const {
  std::array kinetic{0.0};
  for (std::size_t i = 0; i < noise_.size(); ++i) {
    kinetic[0] += system_->masses[i] * state.velocities[i][kY] * state.velocities[i][kY];
  }
  system_->field.communicator().sum(kinetic);
  const Vec2 stretch = state.point.box.stretch;
  return (kinetic[0] -
          stretch[kY] * (state.gradient.box.stretch[kY] + settings_.load * stretch[kX])) /
         piston_inertia_;
}

}  // namespace gmds
