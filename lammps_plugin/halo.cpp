#include "halo.h"

#include <cstring>

namespace gmds::plugin {
namespace {

// The solver's rows are a few floats or doubles, which need no call to the C library.
void copy_row(std::byte* to, const std::byte* from, std::size_t bytes) {
  if (bytes == 8) {
    std::memcpy(to, from, 8);
  } else if (bytes == 16) {
    std::memcpy(to, from, 16);
  } else if (bytes == 24) {
    std::memcpy(to, from, 24);
  } else {
    std::memcpy(to, from, bytes);
  }
}

}  // namespace

void Halo::connect(int owned, std::span<const Address> wanted) {
  std::vector<std::vector<int>> asked(ranks_->count()), targets(ranks_->count());
  for (const Address& address : wanted) {
    asked[address.rank].push_back(address.site);
    targets[address.rank].push_back(owned++);
  }
  const auto sources = ranks_->swap(asked);
  peers_.clear();
  sent_rows_.clear();
  received_rows_.clear();
  for (int rank = 0; rank < ranks_->count(); ++rank) {
    if (sources[rank].empty() && targets[rank].empty()) continue;
    peers_.push_back({rank, sources[rank].size(), targets[rank].size()});
    sent_rows_.insert(sent_rows_.end(), sources[rank].begin(), sources[rank].end());
    received_rows_.insert(received_rows_.end(), targets[rank].begin(), targets[rank].end());
  }
}

void Halo::exchange_ghosts(void* rows, int row_bytes) {
  if (peers_.empty()) return;
  auto* table = static_cast<std::byte*>(rows);
  const std::size_t width = row_bytes;
  outgoing_.resize(sent_rows_.size() * width);
  incoming_.resize(received_rows_.size() * width);
  for (std::size_t k = 0; k < sent_rows_.size(); ++k) {
    copy_row(&outgoing_[k * width], table + sent_rows_[k] * width, width);
  }
  std::span outgoing(outgoing_), incoming(incoming_);
  for (const Peer& peer : peers_) {
    ranks_->receive(peer.rank, incoming.first(peer.received * width));
    ranks_->send(peer.rank, outgoing.first(peer.sent * width));
    incoming = incoming.subspan(peer.received * width);
    outgoing = outgoing.subspan(peer.sent * width);
  }
  ranks_->wait();
  for (std::size_t k = 0; k < received_rows_.size(); ++k) {
    copy_row(table + received_rows_[k] * width, &incoming_[k * width], width);
  }
}

}  // namespace gmds::plugin
