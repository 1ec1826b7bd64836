// A trained graph network, loaded from a model file. Holds no torch header.
#pragma once

#include <memory>
#include <span>
#include <string>

#include "learned/structure.h"
#include "model/graph.h"
#include "model/metadata.h"

namespace gmds {

inline constexpr int kModelFormat = 2;

class Model {
 public:
  explicit Model(Metadata metadata)
      : metadata_(std::move(metadata)),
        view_(metadata_.has("view") && metadata_.text("view") == "invariant" ? View::kInvariant
                                                                             : View::kPlanar) {}
  virtual ~Model() = default;

  [[nodiscard]] const Metadata& metadata() const { return metadata_; }
  [[nodiscard]] View view() const { return view_; }

  void forget_topology() { graph_.settled = false; }

  // Runs the network on the graph at `point`, exchanging ghosts between its layers. `history` has
  // kHistory vectors per owned bead, and `output` gets one; the preset says what they mean. An
  // invariant model gives the same for every axis. Collective.
  template <int D>
  void predict(const System<D>& system, Coordinates<D>& point, std::span<const Vec<D>> history,
               const Settings& settings, std::span<Vec<D>> output) {
    graph_.update(system, point, history, settings, view_);
    raw_.resize(output.size());
    run(graph_, raw_);
    for (std::size_t i = 0; i < raw_.size(); ++i) {
      output[i] =
          view_ == View::kPlanar ? resized<D>(raw_[i]) : Vec<D>::all((raw_[i][0] + raw_[i][1]) / 2);
    }
  }

  // For the `forces` preset. It runs on this rank alone.
  [[nodiscard]] virtual LearnedTerms learn(const Structure& structure) = 0;

 private:
  virtual void run(const Graph& graph, std::span<Vec2> output) = 0;

  Metadata metadata_;
  View view_;
  Graph graph_;
  std::vector<Vec2> raw_;
};

// Both throw with the reason if the file or the device cannot be used.
void check_device(const std::string& device);
std::unique_ptr<Model> load_model(const std::string& path, const std::string& device);

}  // namespace gmds
