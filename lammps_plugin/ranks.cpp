#include "ranks.h"

namespace gmds::plugin {
namespace {

constexpr int kTag = 26477;  // LAMMPS's own messages use small tags

}  // namespace

Ranks::Ranks(MPI_Comm world) : world_(world) {
  MPI_Comm_rank(world, &me_);
  MPI_Comm_size(world, &count_);
}

void Ranks::sum(std::span<double> values) const {
  if (count_ == 1) return;
  const int size = static_cast<int>(values.size());
  MPI_Allreduce(MPI_IN_PLACE, values.data(), size, MPI_DOUBLE, MPI_SUM, world_);
}

std::int64_t Ranks::sum(std::int64_t value) const {
  if (count_ > 1) MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_LONG_LONG, MPI_SUM, world_);
  return value;
}

double Ranks::max(double value) const {
  if (count_ > 1) MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_MAX, world_);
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
  for (MPI_Request& request : pending_) MPI_Wait(&request, MPI_STATUS_IGNORE);
  pending_.clear();
}

void Ranks::throw_first(std::string failure) const {
  const int first = count_ - static_cast<int>(max(failure.empty() ? 0 : count_ - me_));
  if (first == count_) return;
  int length = static_cast<int>(failure.size());
  MPI_Bcast(&length, 1, MPI_INT, first, world_);
  failure.resize(length);
  MPI_Bcast(failure.data(), length, MPI_CHAR, first, world_);
  throw std::runtime_error(first == 0 ? failure
                                      : "on rank " + std::to_string(first) + ": " + failure);
}

}  // namespace gmds::plugin
