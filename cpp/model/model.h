// A trained graph network, from a model file or from Python. Holds no torch header.
#pragma once

#include <memory>
#include <span>
#include <stdexcept>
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
  // invariant model gives the same for every axis. `told` is appended to the scales. Collective.
  template <int D>
  void predict(const System<D>& system, Coordinates<D>& point, std::span<const Vec<D>> history,
               const Settings& settings, std::span<Vec<D>> output,
               std::initializer_list<double> told = {}) {
    graph_.update(system, point, history, settings, view_);
    graph_.scales.insert(graph_.scales.end(), told);
    raw_.resize(output.size());
    run(graph_, raw_);
    ++calls_;
    for (std::size_t i = 0; i < raw_.size(); ++i) {
      output[i] =
          view_ == View::kPlanar ? resized<D>(raw_[i]) : Vec<D>::all((raw_[i][0] + raw_[i][1]) / 2);
    }
  }

  [[nodiscard]] const Graph& graph() const { return graph_; }

  // Carries the derivatives `by_output` of an earlier predict(), the `call`th of its run, back to
  // the graph, which it builds again. Adds to `by.features`. On one rank.
  template <int D>
  void reverse(const System<D>& system, Coordinates<D>& point, std::span<const Vec<D>> history,
               const Settings& settings, std::int64_t call, std::span<const Vec<D>> by_output,
               GraphGradient& by) {
    graph_.update(system, point, history, settings, view_);
    raw_.resize(by_output.size());
    for (std::size_t i = 0; i < raw_.size(); ++i) {
      raw_[i] = view_ == View::kPlanar ? resized<2>(by_output[i])
                                       : Vec2::all(dot(by_output[i], Vec<D>::all(0.5)));
    }
    by.history.resize(graph_.history.size());
    by.features.resize(graph_.features.size());
    run_in_reverse(graph_, call, raw_, by);
  }
  [[nodiscard]] std::int64_t calls() const { return calls_; }

  // The first call is slow, so this makes it on a network at rest.
  template <int D>
  void warm_up(const System<D>& system, const Settings& settings,
               std::initializer_list<double> told = {}) {
    Coordinates<D> point = system.field.zeros();
    point.box = Box<D>::identity();
    const std::size_t owned = system.masses.size();
    std::vector<Vec<D>> history(kHistory * owned), output(owned);
    predict<D>(system, point, history, settings, output, told);
  }

  // For the `forces` preset. It runs on this rank alone.
  [[nodiscard]] virtual LearnedTerms learn(const Structure& /*structure*/) {
    throw std::logic_error("this model learns no forces");
  }

 private:
  virtual void run(const Graph& graph, std::span<Vec2> output) = 0;
  virtual void run_in_reverse(const Graph& /*graph*/, std::int64_t /*call*/,
                              std::span<const Vec2> /*by_output*/, GraphGradient& /*by*/) {
    throw std::logic_error("this model has no derivative");
  }

  Metadata metadata_;
  View view_;
  Graph graph_;
  std::vector<Vec2> raw_;
  std::int64_t calls_ = 0;
};

// Both throw with the reason if the file or the device cannot be used.
void check_device(const std::string& device);
std::unique_ptr<Model> load_model(const std::string& path, const std::string& device);

}  // namespace gmds
