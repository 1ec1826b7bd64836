// A trained graph network, loaded from a model file. Holds no torch header.
#pragma once

#include <memory>
#include <span>
#include <string>

#include "engine.h"
#include "model/metadata.h"
#include "system.h"

namespace gmds {

inline constexpr std::size_t kHistory = 3;
inline constexpr int kModelFormat = 1;

class Model {
 public:
  virtual ~Model() = default;

  [[nodiscard]] virtual const Metadata& metadata() const = 0;

  // Runs the network on the graph at `point`, exchanging ghosts between its layers. `history` has
  // kHistory vectors per owned bead, and `output` gets two numbers per owned bead; the preset says
  // what they mean. Collective.
  virtual void predict(const System& system, Coordinates& point, std::span<const Vec2> history,
                       const Settings& settings, std::span<Vec2> output) = 0;
};

// Both throw with the reason if the file or the device cannot be used.
void check_device(const std::string& device);
std::unique_ptr<Model> load_model(const std::string& path, const std::string& device);

}  // namespace gmds
