// Collective operations on the ranks of one LAMMPS partition. On one rank they call no MPI.
#pragma once

#include <mpi.h>

#include <cstdint>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

namespace gmds::plugin {

class Ranks {
 public:
  explicit Ranks(MPI_Comm world);

  [[nodiscard]] MPI_Comm world() const { return world_; }
  [[nodiscard]] int me() const { return me_; }
  [[nodiscard]] int count() const { return count_; }

  void sum(std::span<double> values) const;
  [[nodiscard]] std::int64_t sum(std::int64_t value) const;
  [[nodiscard]] double max(double value) const;
  [[nodiscard]] bool any(bool condition) const { return max(condition ? 1 : 0) > 0; }

  // Runs `work`, which must not communicate. If it throws on some ranks, throws on all.
  template <class Work>
  void together(const Work& work) const {
    std::string failure;
    try {
      work();
    } catch (const std::exception& error) {
      failure = error.what();
    }
    throw_first(failure);
  }

  // Sends outbox[r] to rank r, and returns what each rank sent here.
  template <class Item>
  [[nodiscard]] std::vector<std::vector<Item>> swap(
      const std::vector<std::vector<Item>>& outbox) const {
    if (count_ == 1) return outbox;
    std::vector<int> sent(count_), received(count_);
    for (int rank = 0; rank < count_; ++rank) sent[rank] = static_cast<int>(outbox[rank].size());
    MPI_Alltoall(sent.data(), 1, MPI_INT, received.data(), 1, MPI_INT, world_);
    std::vector<std::vector<Item>> inbox(count_);
    for (int rank = 0; rank < count_; ++rank) {
      inbox[rank].resize(received[rank]);
      receive(rank, std::as_writable_bytes(std::span(inbox[rank])));
      send(rank, std::as_bytes(std::span(outbox[rank])));
    }
    wait();
    return inbox;
  }

  // These two return at once, and skip empty messages; wait() finishes them.
  void receive(int rank, std::span<std::byte> bytes) const;
  void send(int rank, std::span<const std::byte> bytes) const;
  void wait() const;

 private:
  template <class Number, class Combine>
  void reduce(std::span<Number> values, const Combine& combine) const;
  void throw_first(std::string failure) const;

  MPI_Comm world_;
  int me_ = 0, count_ = 1;
  mutable std::vector<MPI_Request> pending_;
  mutable std::vector<std::byte> scratch_;
};

}  // namespace gmds::plugin
