#include "restart.h"

#include <cstring>

#include "message.h"
#include "mirror.h"

namespace gmds::plugin {
namespace {

// Raise it when this file, AtomRecords::saved or the core's State changes its layout.
constexpr int kRestartFormat = 2;

// Both call visit(number) in the file's order. These fields are in every format.
template <class AnyProgress, class Visit>
void for_common_fields(AnyProgress& progress, const Visit& visit) {
  visit(progress.last_step.iterations);
  visit(progress.last_step.residual);
  auto& now = progress.conditions;
  for (auto* condition : {&now.driven, &now.damp, &now.press, &now.bead_width, &now.force_field})
    visit(*condition);
}

template <class AnyProgress, class Visit>
void for_box_fields(AnyProgress& progress, const Visit& visit) {
  for (auto* vector : {&progress.first_cell.stretch, &progress.first_cell.shear,
                       &progress.flips.shear, &progress.conditions.periodic}) {
    for (auto& value : vector->values) visit(value);
  }
  visit(progress.conditions.sides);
  visit(progress.conditions.free_tilt);
}

// Format 1 starts its globals with the driven strain, the other one, and the rate of that.
void widen_globals(Progress& progress) {
  std::vector<double>& globals = progress.globals;
  if (globals.empty()) return;
  const std::array<Box<3>, 2> boxes{Box<3>{{globals[0], globals[1], 0}},
                                    Box<3>{{0, globals[2], 0}}};
  const auto numbers = std::bit_cast<std::array<double, 2 * Box<3>::kEntries>>(boxes);
  globals.erase(globals.begin(), globals.begin() + 3);
  globals.insert(globals.begin(), numbers.begin(), numbers.end());
  progress.atoms_are_mirrored = progress.conditions.driven == kY;
  if (progress.atoms_are_mirrored) mirror(State{{}, globals});
}

}  // namespace

void write_progress(const Progress& progress, std::FILE* file) {
  std::vector<double> values{kRestartFormat};
  const auto put = [&](double value) { values.push_back(value); };
  for_box_fields(progress, put);
  for_common_fields(progress, put);
  values.push_back(static_cast<double>(progress.globals.size()));
  values.insert(values.end(), progress.globals.begin(), progress.globals.end());
  const auto bytes = static_cast<int>(values.size() * sizeof(double));
  // LAMMPS checks the stream for errors when it closes it.
  (void)std::fwrite(&bytes, sizeof(bytes), 1, file);
  (void)std::fwrite(values.data(), sizeof(double), values.size(), file);
}

Progress read_progress(const char* bytes) {
  const auto next = [&bytes] {
    double value = 0;
    std::memcpy(&value, bytes, sizeof(value));
    bytes += sizeof(value);
    return value;
  };
  const auto get = [&]<class Number>(Number& field) { field = static_cast<Number>(next()); };
  const double format = next();
  if (format != 1 && format != kRestartFormat) {
    fail("the restart file holds format ", format,
         " of this fix, but this gmds reads formats up to ", kRestartFormat,
         "; upgrade gmds, or give the fix another ID to start it anew");
  }
  Progress progress;
  if (format == 1) {
    progress.first_cell.stretch = {next(), next(), 1};
    bytes += 2 * sizeof(double);  // the strains, which the globals repeat
  } else {
    for_box_fields(progress, get);
  }
  for_common_fields(progress, get);
  progress.globals.resize(static_cast<std::size_t>(next()));
  for (double& value : progress.globals) value = next();
  if (format == 1) widen_globals(progress);
  return progress;
}

}  // namespace gmds::plugin
