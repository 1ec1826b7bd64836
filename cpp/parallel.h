// Threads and vector instructions for the hot loops.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <vector>

// Compiles a function twice, for AVX2 with FMA and for any x86-64; the loader picks one.
#if defined(__x86_64__) && defined(__linux__) && !defined(__clang__) && __GNUC__ >= 12
#define GMDS_VECTORISED __attribute__((target_clones("arch=x86-64-v3", "default"), flatten))
#else
#define GMDS_VECTORISED
#endif

namespace gmds {

// Threads for the kernels here and for libtorch, which share one OpenMP pool.
int thread_count();

// Sets the thread count while it lives, so that a host's own use of torch keeps its setting.
class ThreadLimit {
 public:
  explicit ThreadLimit(int threads);
  ~ThreadLimit();
  ThreadLimit(const ThreadLimit&) = delete;
  ThreadLimit& operator=(const ThreadLimit&) = delete;

 private:
  int previous_;
};

// Below this many blocks, waking threads costs more than they save.
inline constexpr std::size_t kMinBlocksForThreads = 8;

// Calls work(begin, end) on consecutive blocks of [0, count).
template <class Work>
void for_blocks(std::size_t count, std::size_t block, const Work& work) {
  const std::size_t blocks = (count + block - 1) / block;
  const auto run = [&](std::size_t b) { work(b * block, std::min(count, (b + 1) * block)); };
  if (blocks < kMinBlocksForThreads || thread_count() == 1) {
    for (std::size_t b = 0; b < blocks; ++b) run(b);
    return;
  }
#pragma omp parallel for schedule(static)
  for (std::size_t b = 0; b < blocks; ++b) run(b);
}

// As for_blocks, adding up the N numbers that `work` returns. They are added in block order, so
// the result does not depend on the number of threads.
template <std::size_t N, class Work>
std::array<double, N> sum_blocks(std::size_t count, std::size_t block, const Work& work) {
  thread_local std::vector<std::array<double, N>> storage;
  auto& parts = storage;  // the workers must see this thread's copy
  parts.resize((count + block - 1) / block);
  for_blocks(count, block,
             [&](std::size_t begin, std::size_t end) { parts[begin / block] = work(begin, end); });
  std::array<double, N> total{};
  for (const auto& part : parts) {
    for (std::size_t i = 0; i < N; ++i) total[i] += part[i];
  }
  return total;
}

}  // namespace gmds
