// TorchScript reaches an operator by its name, whether as a function or as a method of some value.
// So every word of the code that names one must be on the list here. The only other ways out are
// ops.SPACE.NAME, getattr and torch.classes.
#include "model/stored_code.h"

#include <caffe2/serialize/inline_container.h>
#include <torch/csrc/jit/runtime/operator.h>

#include <algorithm>
#include <cctype>
#include <sstream>
#include <string_view>
#include <vector>

namespace gmds {
namespace {

using Tokens = std::vector<std::string_view>;

// Functions of their arguments alone. A name that ends in _ is its in-place form.
constexpr std::string_view kArithmetic =
    " __and__ __contains__ __getitem__ __is__ __isnot__ __not__ __or__ _set_item abs add addmm "
    "addmv all amax amin any append arange argsort atan2 bmm cat ceil chunk clamp clamp_max "
    "clamp_min "
    "clone col_indices contiguous copy cos count cross crow_indices cumsum detach device diff dim "
    "div dot "
    "einsum elu empty empty_like eq exp expand expand_as expm1 eye fill find flatten flip floor "
    "floordiv format full full_like gather ge gelu gt index index_add index_put index_select "
    "indices isfinite isinf isnan layer_norm le leaky_relu len lerp linalg_norm "
    "linalg_vector_norm linear log log1p lt masked_fill matmul max maximum mean min minimum mm "
    "mul mv narrow ne neg new_empty new_full new_ones new_zeros norm numel ones ones_like pad "
    "permute pow prod range reciprocal relu remainder repeat repeat_interleave reshape reverse "
    "roll round rsqrt rsub "
    "scatter scatter_add scatter_reduce segment_reduce select sigmoid sign silu sin size slice "
    "softmax softplus split split_with_sizes sqrt square squeeze stack str sub sum t tanh tensor "
    "to "
    "transpose type_as unbind unsqueeze update values view warn where zeros zeros_like ";
constexpr std::string_view kProperties =
    " RaiseException device dtype is_cuda layout max min "
    "requires_grad ";
constexpr std::string_view kForbidden = " __getstate__ __setstate__ awaitable classes fork print ";

bool is_in(std::string_view list, std::string_view name) {
  return list.find(std::string(1, ' ').append(name).append(1, ' ')) != std::string_view::npos;
}

bool is_arithmetic(std::string_view name) {
  if (is_in(kArithmetic, name)) return true;
  return name.ends_with('_') && is_in(kArithmetic, name.substr(0, name.size() - 1));
}

bool is_operator(std::string_view name) {
  return !torch::jit::getAllOperatorsFor(c10::Symbol::aten(std::string(name))).empty();
}

bool in_name(char letter) {
  return std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter == '_';
}

// Names and single marks. Strings and comments are split like the rest, so that no difference
// from libtorch's idea of where they end can hide code.
Tokens split(std::string_view code) {
  Tokens tokens;
  while (!code.empty()) {
    const auto length =
        std::max<std::size_t>(1, std::ranges::find_if_not(code, in_name) - code.begin());
    if (std::isgraph(static_cast<unsigned char>(code[0])) != 0 && code[0] != '\\') {
      tokens.push_back(code.substr(0, length));
    }
    code.remove_prefix(length);
  }
  return tokens;
}

// The name that is not allowed at this token, if any.
std::string offence(const Tokens& tokens, std::size_t at) {
  const auto word = [&](std::size_t ahead) {
    return at + ahead < tokens.size() ? tokens[at + ahead] : std::string_view();
  };
  const std::string name(word(0));
  if (name == "getattr") {
    const bool numbered = word(1) == "(" && in_name(word(2).empty() ? ' ' : word(2)[0]) &&
                          word(3) == "," && word(4) == "\"" && word(6) == "\"" && word(7) == ")" &&
                          word(5).find_first_not_of("0123456789") == std::string_view::npos;
    return numbered ? "" : name;
  }
  if (name == "ops") {
    const bool own = word(2) == "gmds", property = word(2) == "prim" && is_in(kProperties, word(4));
    const bool allowed = word(1) == "." && word(3) == "." && (own || property);
    return allowed ? "" : "ops." + std::string(word(2)) + "." + std::string(word(4));
  }
  const bool other_operator = in_name(name[0]) && !is_arithmetic(name) && is_operator(name);
  return other_operator || is_in(kForbidden, name) ? name : "";
}

std::string offence_in_code(std::string_view code) {
  const Tokens tokens = split(code);
  for (std::size_t at = 0; at < tokens.size(); ++at) {
    if (std::string name = offence(tokens, at); !name.empty()) return name;
  }
  return "";
}

// libtorch's unpickler builds tensors, containers and the archive's own classes, and these.
std::string offence_in_pickle(std::string_view pickle) {
  for (const char* name : {"torch.classes", "torch.distributed"}) {
    if (pickle.find(name) != std::string_view::npos) return name;
  }
  return "";
}

std::string first_offence(const std::string& bytes) {
  // libtorch would hand either of these two to another loader.
  if (bytes.size() >= 8 && bytes.substr(4, 4) == "PTMF") return "the flatbuffer format";
  std::istringstream archive(bytes);
  caffe2::serialize::PyTorchStreamReader reader(&archive);
  if (reader.hasRecord("model.json")) return "the legacy format";
  for (const std::string& record : reader.getAllRecords()) {
    std::string name = record;  // libtorch finds a record whatever its case
    std::ranges::transform(name, name.begin(), [](unsigned char c) { return std::tolower(c); });
    if (!name.ends_with(".py") && !name.ends_with("pkl")) continue;
    const auto [data, size] = reader.getRecord(record);
    const std::string_view text(static_cast<const char*>(data.get()), size);
    std::string found = name.ends_with(".py") ? offence_in_code(text) : offence_in_pickle(text);
    if (!found.empty()) return found;
  }
  return "";
}

}  // namespace

std::string stored_code_objection(const std::string& bytes) {
  const std::string found = first_offence(bytes);
  if (found.empty()) return "";
  return "is refused: its stored code uses " + found.substr(0, 60) +
         ", but a model may only compute with tensors. Use a file from `gmds train` or "
         "`gmds export`";
}

}  // namespace gmds
