// What LAMMPS loads at start-up.
//
// This file calls only LAMMPS's C interface, so it loads into any LAMMPS, and can explain a
// mismatch that would keep the fix itself from loading, or would crash it.
#include <dlfcn.h>

#include <string>

#include "exceptions.h"
#include "library.h"
#include "lmptype.h"
#include "own_folder.h"

namespace gmds::plugin {
namespace {

using FixFactory = void*(void* lammps, int count, char** words);

// lammpsplugin_t, whose header LAMMPS does not install.
struct Registration {
  const char *version, *style, *name, *info, *author;
  FixFactory* factory;
  void* library;
};

// Found at loading, since the script may change directory later.
std::filesystem::path folder;

[[noreturn]] void refuse(void* lammps, const std::string& mismatch) {
  const std::string message =
      "fix gmds: " + mismatch +
      ". Rebuild it for this LAMMPS, in the gmds source folder: cmake -B build-own "
      "-DLAMMPS_ROOT=/path/to/lammps -DTORCH_ROOT=/path/to/libtorch && cmake --build build-own "
      "(see docs/own-lammps.md)";
  // The C interface can print a message, but its errors end the process.
  if (lammps_extract_setting(lammps, "world_rank") == 0) {
    lammps_error(lammps, LMP_ERROR_WARNING, message.c_str());
  }
  throw LAMMPS_NS::LAMMPSException("ERROR: " + message);
}

void check_host(void* lammps) {
  if (lammps_version(lammps) != GMDS_LAMMPS_VERSION) {
    refuse(lammps, "the plugin was built for LAMMPS " + std::to_string(GMDS_LAMMPS_VERSION) +
                       ", but this is LAMMPS " + std::to_string(lammps_version(lammps)));
  }
  if (lammps_extract_setting(lammps, "tagint") != sizeof(LAMMPS_NS::tagint) ||
      lammps_extract_setting(lammps, "bigint") != sizeof(LAMMPS_NS::bigint)) {
    refuse(lammps, "the plugin and this LAMMPS were built with different LAMMPS_SIZES");
  }
  // Open MPI's handles are pointers; those of MPICH and its relatives are integers.
  const bool open_mpi = dlsym(RTLD_DEFAULT, "ompi_mpi_comm_world") != nullptr;
  if (open_mpi != std::is_pointer_v<MPI_Comm>) {
    refuse(lammps, "the plugin and this LAMMPS were built with different MPI libraries");
  }
}

void* create_fix(void* lammps, int count, char** words) {
  check_host(lammps);
  void* library = dlopen((folder / "libgmdsfix.so").c_str(), RTLD_NOW);
  void* factory = library != nullptr ? dlsym(library, "gmds_create_fix") : nullptr;
  if (factory == nullptr) {
    refuse(lammps, std::string("the plugin does not fit this LAMMPS (") + dlerror() +
                       "); LAMMPS_CXX11_ABI or the MPI library may differ");
  }
  return reinterpret_cast<FixFactory*>(factory)(lammps, count, words);
}

}  // namespace
}  // namespace gmds::plugin

extern "C" [[gnu::visibility("default")]] void lammpsplugin_init(void* lammps, void* library,
                                                                 void* register_style) {
  using gmds::plugin::Registration;
  gmds::plugin::folder = gmds::plugin::own_folder();
  Registration fix{.version = nullptr,  // check_host() says more than LAMMPS would
                   .style = "fix",
                   .name = "gmds",
                   .info = "fix gmds, coarse steps for elastic networks",
                   .author = "the gmds developers",
                   .factory = gmds::plugin::create_fix,
                   .library = library};
  reinterpret_cast<void (*)(Registration*, void*)>(register_style)(&fix, lammps);
}
