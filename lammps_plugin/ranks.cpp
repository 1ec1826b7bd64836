#include "ranks.h"

#include <algorithm>
#include <bit>
#include <cstring>
#include <functional>
#include <thread>

#include "message.h"

namespace gmds::plugin {
namespace {

constexpr int kTag = 26477;  // LAMMPS's own messages use small tags
constexpr int kPollsBeforeYield = 50;

}  // namespace

Ranks::Ranks(MPI_Comm world) : world_(world) {
  MPI_Comm_rank(world, &me_);
  MPI_Comm_size(world, &count_);
}

// By recursive doubling. MPI_Allreduce is no faster for a few numbers, need not give all ranks the
// same bits, and spins while it waits, which is a thousand times slower when ranks share a core.
template <class Number, class Combine>
void Ranks::reduce(std::span<Number> values, const Combine& combine) const {
  if (count_ == 1) return;
  const auto mine = std::as_writable_bytes(values);
  scratch_.resize(mine.size());
  const auto merge_from = [&](int rank) {
    receive(rank, scratch_);
    wait();
    for (std::size_t k = 0; k < values.size(); ++k) {
      Number theirs{};
      std::memcpy(&theirs, &scratch_[k * sizeof(Number)], sizeof(Number));
      values[k] = combine(values[k], theirs);
    }
  };
  // Each rank beyond a power of two is represented by one below it.
  const auto inner = static_cast<int>(std::bit_floor(static_cast<unsigned>(count_)));
  const int twin = me_ ^ inner;
  if (me_ >= inner) {
    send(twin, mine);
    wait();
    receive(twin, mine);
  } else {
    if (twin < count_) merge_from(twin);
    for (int bit = 1; bit < inner; bit *= 2) {
      send(me_ ^ bit, mine);
      merge_from(me_ ^ bit);
    }
    if (twin < count_) send(twin, mine);
  }
  wait();
}

void Ranks::sum(std::span<double> values) const { reduce(values, std::plus{}); }

std::int64_t Ranks::sum(std::int64_t value) const {
  reduce(std::span(&value, 1), std::plus{});
  return value;
}

double Ranks::max(double value) const {
  reduce(std::span(&value, 1), [](double a, double b) { return std::max(a, b); });
  return value;
}

void Ranks::receive(int rank, std::span<std::byte> bytes) const {
  if (bytes.empty()) return;
  const int size = static_cast<int>(bytes.size());
  MPI_Irecv(bytes.data(), size, MPI_BYTE, rank, kTag, world_, &pending_.emplace_back());
}

void Ranks::send(int rank, std::span<const std::byte> bytes) const {
  if (bytes.empty()) return;
  const int size = static_cast<int>(bytes.size());
  MPI_Isend(bytes.data(), size, MPI_BYTE, rank, kTag, world_, &pending_.emplace_back());
}

void Ranks::wait() const {
#ifndef MPI_STUBS  // a serial LAMMPS has no MPI_Test, and nothing to wait for
  for (MPI_Request& request : pending_) {
    for (int done = 0, polls = 0; done == 0; polls = std::min(polls + 1, kPollsBeforeYield)) {
      if (polls == kPollsBeforeYield) std::this_thread::yield();
      MPI_Test(&request, &done, MPI_STATUS_IGNORE);
    }
  }
#endif
  pending_.clear();
}

void Ranks::throw_first(std::string failure) const {
  const int first = count_ - static_cast<int>(max(failure.empty() ? 0 : count_ - me_));
  if (first == count_) return;
  int length = static_cast<int>(failure.size());
  MPI_Bcast(&length, 1, MPI_INT, first, world_);
  failure.resize(length);
  MPI_Bcast(failure.data(), length, MPI_CHAR, first, world_);
  fail(first == 0 ? "" : "on rank " + std::to_string(first) + ": ", failure);
}

}  // namespace gmds::plugin
