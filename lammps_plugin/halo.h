// Copies of rows that other ranks own, fetched straight from their owners.
#pragma once

#include <span>
#include <vector>

#include "communicator.h"
#include "ranks.h"

namespace gmds::plugin {

// Where the solver keeps a bead.
struct Address {
  int rank = 0, site = 0;
};

class Halo final : public Communicator {
 public:
  explicit Halo(const Ranks& ranks) : ranks_(&ranks) {}

  // From now on, row `owned + k` is a copy of the row at wanted[k]. Collective.
  void connect(int owned, std::span<const Address> wanted);

  void exchange_ghosts(void* rows, int row_bytes) override;
  void sum(std::span<double> values) override { ranks_->sum(values); }
  [[nodiscard]] double max(double value) override { return ranks_->max(value); }

 private:
  struct Peer {
    int rank;
    std::size_t sent, received;  // numbers of rows
  };

  const Ranks* ranks_;
  std::vector<Peer> peers_;
  std::vector<int> sent_rows_, received_rows_;  // peer by peer
  std::vector<std::byte> outgoing_, incoming_;
};

}  // namespace gmds::plugin
