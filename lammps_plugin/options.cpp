#include "options.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <set>
#include <string_view>

#include "message.h"

namespace gmds::plugin {
namespace {

namespace utils = LAMMPS_NS::utils;

constexpr const char* kUsage =
    "the syntax is: fix ID GROUP gmds MODEL [erate RATE] [axis x|y|z|xy|xz|yz] "
    "[sides press|fixed|volume] [tilt fixed|free] [press P] [damp TIME] [itpo N|off] [threads N] "
    "[device cpu|cuda] [width W]";
constexpr std::array<std::string_view, 10> kKeywords{"erate", "axis", "sides",   "tilt",   "press",
                                                     "damp",  "itpo", "threads", "device", "width"};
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

int choice(const std::string& keyword, const std::string& text,
           std::initializer_list<std::string_view> choices) {
  const auto* found = std::ranges::find(choices, text);
  if (found != choices.end()) return static_cast<int>(found - choices.begin());
  std::string listed;
  for (const auto& each : choices) {
    if (!listed.empty()) listed += &each + 1 == choices.end() ? " or " : ", ";
    listed += each;
  }
  fail(keyword, " must be ", listed, ", not ", text);
}

void set(Options& options, int dimension, const std::string& keyword, const std::string& value) {
  if (keyword == "erate") {
    options.erate = number(keyword, value);
  } else if (keyword == "damp") {
    options.damp = number(keyword, value);
    if (options.damp <= 0) fail("damp must be positive, not ", value);
  } else if (keyword == "width") {
    options.width = number(keyword, value);
    if (options.width <= 0) fail("width must be positive, not ", value);
  } else if (keyword == "press") {
    options.press = number(keyword, value);
  } else if (keyword == "axis") {
    if (dimension == 2) choice("in 2D, axis", value, {"x", "y", "xy"});
    choice(keyword, value, {"x", "y", "z", "xy", "xz", "yz"});
    options.row = value.front() - 'x';
    options.column = value.back() - 'x';
  } else if (keyword == "sides") {
    options.sides = static_cast<Sides>(choice(keyword, value, {"press", "fixed", "volume"}));
  } else if (keyword == "tilt") {
    options.free_tilt = choice(keyword, value, {"fixed", "free"}) == 1;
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
  std::set<std::string> given;
  for (std::size_t i = 1; i < words.size(); i += 2) {
    const std::string keyword = words[i];
    if (keyword.starts_with("temp"))
      fail("coarse steps are at zero temperature; use fix langevin with fix nve for a finite one");
    if (!is_keyword(keyword)) fail("unknown keyword ", keyword, "; ", kUsage);
    if (i + 1 == words.size()) fail("the keyword ", keyword, " needs a value");
    set(options, lmp.domain->dimension, keyword, words[i + 1]);
    given.insert(keyword);
  }
  if (!options.erate && given.contains("axis")) fail("axis needs erate; ", kUsage);
  const bool stretches = options.erate && options.row == options.column;
  if (!given.contains("sides") && (stretches || given.contains("press")))
    options.sides = Sides::kPress;
  if (options.press != 0 && options.sides != Sides::kPress) fail("press needs sides press");
  return options;
}

}  // namespace gmds::plugin
