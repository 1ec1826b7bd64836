// The JSON metadata of a model file, flattened to paths such as "settings.itpo_iterations".
#pragma once

#include <map>
#include <string>
#include <string_view>

namespace gmds {

// Small enough that a build on a cluster needs no JSON library. Escapes are left as they are.
class Metadata {
 public:
  Metadata() = default;
  explicit Metadata(std::string_view json);

  [[nodiscard]] bool has(const std::string& path) const { return values_.contains(path); }
  // Both throw if the path is missing.
  [[nodiscard]] const std::string& text(const std::string& path) const;
  [[nodiscard]] double number(const std::string& path) const;

 private:
  std::map<std::string, std::string> values_;
};

}  // namespace gmds
