#include "dynamics/momentum.h"

#include <array>

namespace gmds {
namespace {

Vec2 turned_left(Vec2 vector) { return {-vector[kY], vector[kX]}; }

}  // namespace

void reverse_remove_mean(const System<2>& system, std::span<Vec2> adjoint) {
  Vec2 sum;
  for (const Vec2 value : adjoint) sum += value;
  const Vec2 per_mass = (1 / system.total_mass) * system.field.communicator().summed(sum);
  for (std::size_t i = 0; i < adjoint.size(); ++i) adjoint[i] -= system.masses[i] * per_mass;
}

Rotation::Rotation(const System<2>& system, std::span<const Vec2> positions,
                   const Coordinates<2>& point, std::span<const Vec2> velocities)
    : system_(&system), arms_(positions.size()) {
  for (std::size_t i = 0; i < arms_.size(); ++i) {
    arms_[i] = point.box.stretch * (positions[i] + point.beads[i]);
  }
  remove_mean(system, arms_);
  Vec2 sums;
  for (std::size_t i = 0; i < arms_.size(); ++i) {
    sums += system.masses[i] * Vec2{dot(arms_[i], arms_[i]), cross(arms_[i], velocities[i])};
  }
  const auto [inertia, angular_momentum] = system.field.communicator().summed(sums).values;
  inertia_ = inertia;
  rate_ = angular_momentum / inertia;
}

void Rotation::remove(std::span<Vec2> velocities) const {
  for (std::size_t i = 0; i < arms_.size(); ++i) velocities[i] -= rate_ * turned_left(arms_[i]);
}

std::vector<Vec2> Rotation::reverse(std::span<const Vec2> velocities,
                                    std::span<Vec2> by_velocities) const {
  std::array by_rate{0.0};
  for (std::size_t i = 0; i < arms_.size(); ++i) by_rate[0] -= cross(arms_[i], by_velocities[i]);
  system_->field.communicator().sum(by_rate);
  std::vector<Vec2> by_arms(arms_.size());
  for (std::size_t i = 0; i < arms_.size(); ++i) {
    const double share = by_rate[0] * system_->masses[i] / inertia_;
    by_arms[i] = rate_ * turned_left(by_velocities[i]) -
                 share * (turned_left(velocities[i]) + 2 * rate_ * arms_[i]);
    by_velocities[i] += share * turned_left(arms_[i]);
  }
  reverse_remove_mean(*system_, by_arms);
  return by_arms;
}

}  // namespace gmds
