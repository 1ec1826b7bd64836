#include "model/metadata.h"

#include <charconv>

#include "message.h"

namespace gmds {
namespace {

constexpr int kMaxDepth = 16;

class Parser {
 public:
  Parser(std::string_view json, std::map<std::string, std::string>& values)
      : rest_(json), values_(&values) {}

  void read_value(const std::string& path, int depth) {
    require(depth < kMaxDepth);
    const std::string prefix = path.empty() ? "" : path + ".";
    if (accept('{')) {
      for (bool first = true; !accept('}'); first = false) {
        require((first || accept(',')) && accept('"'));
        const std::string key = read_string();
        require(accept(':'));
        read_value(prefix + key, depth + 1);
      }
    } else if (accept('[')) {
      for (int index = 0; !accept(']'); ++index) {
        require(index == 0 || accept(','));
        read_value(prefix + std::to_string(index), depth + 1);
      }
    } else {
      (*values_)[path] = accept('"') ? read_string() : take(rest_.find_first_of(",]} \t\r\n"));
    }
  }

 private:
  static void require(bool condition) {
    if (!condition) fail("its metadata is not JSON");
  }

  bool accept(char mark) {
    take(rest_.find_first_not_of(" \t\r\n"));
    if (rest_.front() != mark) return false;
    rest_.remove_prefix(1);
    return true;
  }

  std::string read_string() {
    std::size_t end = 0;
    while (end < rest_.size() && rest_[end] != '"') end += rest_[end] == '\\' ? 2 : 1;
    std::string text = take(end);
    rest_.remove_prefix(1);
    return text;
  }

  // Something must follow, since the whole is an object.
  std::string take(std::size_t count) {
    require(count < rest_.size());
    std::string taken(rest_.substr(0, count));
    rest_.remove_prefix(count);
    return taken;
  }

  std::string_view rest_;
  std::map<std::string, std::string>* values_;
};

}  // namespace

Metadata::Metadata(std::string_view json) { Parser(json, values_).read_value("", 0); }

const std::string& Metadata::text(const std::string& path) const {
  const auto found = values_.find(path);
  if (found == values_.end()) fail("the model's metadata has no ", path);
  return found->second;
}

double Metadata::number(const std::string& path) const {
  const std::string& digits = text(path);
  double value = 0;
  const char* end = digits.data() + digits.size();
  if (digits.empty() || std::from_chars(digits.data(), end, value).ptr != end) {
    fail("the model's metadata gives ", path, " as '", digits, "', which is not a number");
  }
  return value;
}

}  // namespace gmds
