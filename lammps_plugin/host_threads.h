// LAMMPS's /omp styles share out their work by the OpenMP thread count that they saw at start-up,
// and give wrong forces if it changes. libtorch changes it when it is first used.
#pragma once

#include <dlfcn.h>

namespace gmds::plugin {

// Puts the count back when it ends. Finds OpenMP in the host, which may be built without it.
class HostThreads {
 public:
  HostThreads() = default;
  ~HostThreads() {
    if (get() != nullptr && set() != nullptr && get()() != count_) set()(count_);
  }
  HostThreads(const HostThreads&) = delete;
  HostThreads& operator=(const HostThreads&) = delete;

 private:
  using Get = int();
  using Set = void(int);

  static Get* get() {
    static auto* const found = reinterpret_cast<Get*>(dlsym(RTLD_DEFAULT, "omp_get_max_threads"));
    return found;
  }
  static Set* set() {
    static auto* const found = reinterpret_cast<Set*>(dlsym(RTLD_DEFAULT, "omp_set_num_threads"));
    return found;
  }

  int count_ = get() != nullptr ? get()() : 1;
};

}  // namespace gmds::plugin
