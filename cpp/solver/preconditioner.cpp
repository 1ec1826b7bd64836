#include "solver/preconditioner.h"

#include <limits>
#include <numeric>
#include <utility>

namespace gmds {
namespace {

constexpr double kFirstShare = 0.02;
// In 3D the spots soon join up, and their factor fills in.
template <int D>
constexpr double kLargestShare = D == 2 ? 1 : 0.08;
// About what it costs to solve directly for all beads from then on, in iterations.
constexpr double kFactorCost = 3000;
constexpr double kLeastPivot = 1e-6;

}  // namespace

template <int D, class Scalar>
bool Preconditioner<D, Scalar>::prepare() {
  if (std::exchange(assembly_, hessian_->assemblies()) == hessian_->assemblies()) return active_;
  active_ = false;
  if (!hessian_->is_slack()) return false;
  if (!grid_) grid_.emplace(hessian_->system());
  if (grid_->exists()) grid_->prepare(hessian_->mean_weight());
  sums_.resize(grid_->nodes() + 1);
  factorise_soft_spots();
  return active_ = true;
}

template <int D, class Scalar>
double Preconditioner<D, Scalar>::complete(Scalar* residual, Scalar* result, double& square) {
  const std::span loads = std::span(sums_).first(sums_.size() - 1);
  clear_prescribed(residual);
  sums_.back()[0] = square;
  sums_.back()[1] = solve_soft_spots(residual, result);
  auto* grid = grid_ && grid_->exists() ? &*grid_ : nullptr;
  if (grid != nullptr) grid->restrict(residual, loads);
  hessian_->system().field.communicator().sum(
      {reinterpret_cast<double*>(sums_.data()), D * sums_.size()});
  square = sums_.back()[0];
  const double product =
      square + sums_.back()[1] + (grid != nullptr ? grid->add_response(loads, result) : 0);
  clear_prescribed(result);
  return product;
}

template <int D, class Scalar>
bool Preconditioner<D, Scalar>::wants_soft_spots(int iterations) const {
  return active_ && soft_share_ < kLargestShare<D> && iterations > kFactorCost * soft_share_;
}

template <int D, class Scalar>
void Preconditioner<D, Scalar>::add_soft_spots(const Scalar* displacement) {
  const std::size_t owned = hessian_->system().masses.size();
  std::vector<double> softness(owned);
  for (std::size_t i = 0; i < owned; ++i) {
    hessian_->for_neighbours(i, [&](std::size_t j, std::size_t /*slot*/) {
      for (int a = 0; a < D; ++a)
        softness[i] += std::pow(displacement[kWidth * j + a] - displacement[kWidth * i + a], 2);
    });
    if (!std::isfinite(softness[i])) softness[i] = 0;
  }
  for (const int bead : soft_) softness[bead] = std::numeric_limits<double>::infinity();
  soft_share_ = std::clamp(2 * soft_share_, kFirstShare, 1.0);
  const auto count = static_cast<std::ptrdiff_t>(soft_share_ * static_cast<double>(owned));
  soft_.resize(owned);
  std::iota(soft_.begin(), soft_.end(), 0);
  std::ranges::nth_element(soft_, soft_.begin() + count, std::greater(),
                           [&](int i) { return softness[i]; });
  soft_.resize(count);
  std::ranges::sort(soft_);
  soft_factor_.reset();
  factorise_soft_spots();
}

template <int D, class Scalar>
void Preconditioner<D, Scalar>::factorise_soft_spots() {
  soft_values_.resize(soft_.size());
  if (soft_factor_) {
    soft_factor_->renew(hessian_->bead_part(soft_));
  } else if (!soft_.empty()) {
    soft_factor_.emplace(hessian_->bead_part(soft_), kLeastPivot);
  }
}

// Returns the change of residual · result.
template <int D, class Scalar>
double Preconditioner<D, Scalar>::solve_soft_spots(const Scalar* residual, Scalar* result) {
  if (!soft_factor_ || !soft_factor_->positive()) return 0;
  for (std::size_t k = 0; k < soft_.size(); ++k)
    soft_values_[k] = Vec<D>::of([&](int a) { return residual[kWidth * soft_[k] + a]; });
  soft_factor_->solve(soft_values_);
  double change = 0;
  for (std::size_t k = 0; k < soft_.size(); ++k) {
    for (int a = 0; a < D; ++a) {
      const std::size_t at = kWidth * soft_[k] + a;
      change += residual[at] * (soft_values_[k][a] - result[at]);
      result[at] = static_cast<Scalar>(soft_values_[k][a]);
    }
  }
  return change;
}

template <int D, class Scalar>
void Preconditioner<D, Scalar>::clear_prescribed(Scalar* values) const {
  for (const std::size_t component : hessian_->prescribed()) values[component] = 0;
}

template class Preconditioner<2, float>;
template class Preconditioner<2, double>;
template class Preconditioner<3, float>;
template class Preconditioner<3, double>;

}  // namespace gmds
