// LAMMPS's classes, and small helpers for reading its arrays.
#pragma once

#include <bit>
#include <span>

#include "atom.h"
#include "comm.h"
#include "domain.h"
#include "error.h"
#include "force.h"
#include "geometry.h"
#include "lammps.h"
#include "utils.h"

namespace gmds::plugin {

using LAMMPS_NS::LAMMPS;
using LAMMPS_NS::tagint;

// A vector of `dimension` values.
inline Vec3 read(const double* values, int dimension) {
  return {values[kX], values[kY], dimension == 3 ? values[kZ] : 0};
}

inline void write(const Vec3& vector, double* values, int dimension) {
  values[kX] = vector[kX];
  values[kY] = vector[kY];
  if (dimension == 3) values[kZ] = vector[kZ];
}

inline char axis_name(int axis) { return static_cast<char>('x' + axis); }

// 24 bits, so that sums over any system fit in an integer.
class Hash {
 public:
  template <class... Numbers>
  explicit Hash(Numbers... numbers) {
    add(std::array{static_cast<double>(numbers)...});
  }

  Hash& add(std::span<const double> numbers) {
    for (const double number : numbers) {
      state_ = (state_ ^ std::bit_cast<std::uint64_t>(number)) * kOdd;
      state_ ^= state_ >> 32U;
    }
    return *this;
  }
  [[nodiscard]] std::int64_t value() const {
    return static_cast<std::int64_t>(state_ * kOdd >> 40U);
  }

 private:
  static constexpr std::uint64_t kOdd = 0x9E3779B97F4A7C15;
  std::uint64_t state_ = 0;
};

// The owned or ghost copy of an atom that is closest to atom `near`, or −1 if there is none.
inline int closest_copy(LAMMPS& lmp, int near, tagint id) {
  if (id > lmp.atom->map_tag_max) return -1;
  return lmp.domain->closest_image(near, lmp.atom->map(id));
}

inline double atom_mass(const LAMMPS& lmp, int i) {
  return lmp.atom->rmass != nullptr ? lmp.atom->rmass[i] : lmp.atom->mass[lmp.atom->type[i]];
}

template <class... Values>
void note(LAMMPS& lmp, const std::string& format, const Values&... values) {
  if (lmp.comm->me == 0) LAMMPS_NS::utils::logmesg(&lmp, "fix gmds: " + format + "\n", values...);
}

template <class... Values>
void warn(LAMMPS& lmp, const std::string& format, const Values&... values) {
  if (lmp.comm->me == 0) lmp.error->warning(FLERR, "fix gmds: " + format, values...);
}

}  // namespace gmds::plugin
