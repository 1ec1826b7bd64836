#include "options.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <string_view>

#include "message.h"

namespace gmds::plugin {
namespace {

namespace utils = LAMMPS_NS::utils;

constexpr const char* kUsage =
    "the syntax is: fix ID all gmds MODEL erate RATE [damp TIME] [axis x|y] [press P] "
    "[itpo N|off] [threads N] [device cpu|cuda]";
constexpr std::array<std::string_view, 7> kKeywords{"erate", "damp",    "axis",  "press",
                                                    "itpo",  "threads", "device"};
constexpr long kMostThreads = 1024, kMostSteps = 1'000'000'000;

bool is_keyword(std::string_view word) { return std::ranges::count(kKeywords, word) != 0; }

double number(const std::string& keyword, const std::string& text) {
  const double value = std::strtod(text.c_str(), nullptr);
  if (!utils::is_double(text) || !std::isfinite(value)) {
    fail(keyword, " must be a number, not ", text);
  }
  return value;
}

int count(const std::string& keyword, const std::string& text, long most) {
  const long value = std::strtol(text.c_str(), nullptr, 10);
  if (!utils::is_integer(text) || value < 1 || value > most) {
    fail(keyword, " must be a whole number from 1 to ", most, ", not ", text);
  }
  return static_cast<int>(value);
}

// A LAMMPS built without OpenMP ignores OMP_NUM_THREADS, but the core need not.
int default_threads(const LAMMPS& lmp) {
  const char* asked = std::getenv("OMP_NUM_THREADS");
  if (lmp.comm->nthreads > 1 || asked == nullptr) return lmp.comm->nthreads;
  return static_cast<int>(std::clamp(std::strtol(asked, nullptr, 10), 1L, kMostThreads));
}

void set(Options& options, const std::string& keyword, const std::string& value) {
  if (keyword == "erate") {
    options.erate = number(keyword, value);
  } else if (keyword == "damp") {
    options.damp = number(keyword, value);
    if (options.damp <= 0) fail("damp must be positive, not ", value);
  } else if (keyword == "press") {
    options.press = number(keyword, value);
  } else if (keyword == "axis") {
    if (value != "x" && value != "y") fail("axis must be x or y, not ", value);
    options.axes.driven = value == "y" ? 1 : 0;
  } else if (keyword == "itpo") {
    options.itpo_every = value == "off" ? 0 : count(keyword, value, kMostSteps);
  } else if (keyword == "threads") {
    options.threads = count(keyword, value, kMostThreads);
  } else {
    options.device = value;
  }
}

}  // namespace

Options parse_options(LAMMPS& lmp, std::span<char*> words) {
  if (words.empty() || is_keyword(words[0])) fail("the model is missing; ", kUsage);
  Options options;
  options.model = words[0];
  options.threads = default_threads(lmp);
  bool has_rate = false;
  for (std::size_t i = 1; i < words.size(); i += 2) {
    const std::string keyword = words[i];
    if (!is_keyword(keyword)) fail("unknown keyword ", keyword, "; ", kUsage);
    if (i + 1 == words.size()) fail("the keyword ", keyword, " needs a value");
    set(options, keyword, words[i + 1]);
    has_rate = has_rate || keyword == "erate";
  }
  if (!has_rate) fail("erate is missing; ", kUsage);
  return options;
}

}  // namespace gmds::plugin
