// A `forces` model at work: from a host's topology to one with the learned terms, and back.
//
// Each bead gets a second site, right after its own, that carries its hidden rotation. The solver
// treats it as one more bead, of next to no mass. physics/force_field.py does the same in Python.
#pragma once

#include <string>

#include "engine.h"
#include "model/model.h"
#include "system.h"

namespace gmds {

class LearnedForces final : public Communicator {
 public:
  static constexpr int kSitesPerBead = 2;

  // Throws if the model was not made for this dimension.
  LearnedForces(Model& model, int dimension, Communicator& host);

  // Throws unless the model takes a width exactly if there is one.
  void set_width(double width);

  // How many bonds away from an owned bead the network looks.
  [[nodiscard]] int reach() const;

  // Asks the network about the structure at rest. Collective.
  [[nodiscard]] Topology added_to(Topology topology);

  // What lies far outside the model's training, or nothing.
  [[nodiscard]] std::string caution(double strain) const;

  void exchange_ghosts(void* rows, int row_bytes) override {
    host_->exchange_ghosts(rows, kSitesPerBead * row_bytes);
  }
  void sum(std::span<double> values) override { host_->sum(values); }
  [[nodiscard]] double max(double value) override { return host_->max(value); }

 private:
  [[nodiscard]] Structure describe(const Topology& topology);
  void count_strangers(const LearnedTerms& found, int owned);

  Model* model_;
  Communicator* host_;
  int dimension_;
  double width_ = 0;
  std::vector<double> strange_shares_;  // of all beads, by input
};

// Each owned bead's part of the learned terms at `point`. Collective.
template <int D>
void share_learned(const ForceField<D>& field, Coordinates<D> point, std::span<Share> shares);

}  // namespace gmds
