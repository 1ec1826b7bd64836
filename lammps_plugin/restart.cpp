#include "restart.h"

#include <cstring>

#include "message.h"

namespace gmds::plugin {
namespace {

// Raise it when this file, AtomRecords::saved or the core's State changes its layout.
constexpr int kRestartFormat = 1;

// Calls visit(number) in the file's order, after the format and before the globals.
template <class AnyProgress, class Visit>
void for_each_field(AnyProgress& progress, const Visit& visit) {
  for (auto& edge : progress.first_box) visit(edge);
  for (auto& strain : progress.strain) visit(strain);
  visit(progress.last_step.iterations);
  visit(progress.last_step.residual);
  auto& [driven_axis, damp, press, bead_width, force_field] = progress.conditions;
  for (auto* condition : {&driven_axis, &damp, &press, &bead_width, &force_field})
    visit(*condition);
}

}  // namespace

void write_progress(const Progress& progress, std::FILE* file) {
  std::vector<double> values{kRestartFormat};
  for_each_field(progress, [&](double value) { values.push_back(value); });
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
  if (const double format = next(); format != kRestartFormat) {
    fail("the restart file holds format ", format, " of this fix, but this gmds reads format ",
         kRestartFormat, "; upgrade gmds, or give the fix another ID to start it anew");
  }
  Progress progress;
  for_each_field(progress,
                 [&]<class Number>(Number& field) { field = static_cast<Number>(next()); });
  progress.globals.resize(static_cast<std::size_t>(next()));
  for (double& value : progress.globals) value = next();
  return progress;
}

}  // namespace gmds::plugin
