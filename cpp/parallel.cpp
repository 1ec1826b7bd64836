#include "parallel.h"

#include <ATen/Parallel.h>

namespace gmds {

int thread_count() { return at::get_num_threads(); }

ThreadLimit::ThreadLimit(int threads) : previous_(thread_count()) {
  if (threads != previous_) at::set_num_threads(threads);
}

ThreadLimit::~ThreadLimit() {
  if (thread_count() != previous_) at::set_num_threads(previous_);
}

}  // namespace gmds
