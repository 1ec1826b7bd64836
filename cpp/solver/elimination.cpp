// Approximate minimum degree, after Amestoy, Davis and Duff. Taking a site joins all its neighbours
// to each other. Those edges are never listed: the site stays in the graph as a clique that stands
// for them, and its members are the rows of its panel. Sites with the same neighbours go as one.
#include "solver/elimination.h"

#include <algorithm>
#include <cstdint>
#include <utility>

namespace gmds {
namespace {

constexpr int kNone = -1;

class MinimumDegree {
 public:
  MinimumDegree(std::span<const int> start, std::span<const int> neighbours)
      : left_(static_cast<int>(start.size()) - 1),
        nodes_(left_),
        lists_(neighbours.begin(), neighbours.end()),
        with_degree_(left_ + 1, kNone) {
    for (int i = 0; i < left_; ++i) {
      nodes_[i].begin = start[i];
      nodes_[i].degree = nodes_[i].length = start[i + 1] - start[i];
      nodes_[i].last_twin = i;
      enqueue(i);
    }
  }

  Elimination run() {
    Elimination found{std::vector<int>(left_), {0}, {0}, {}};
    for (int placed = 0; left_ > 0;) {
      while (with_degree_[least_] == kNone) ++least_;
      const int pivot = with_degree_[least_];
      gather(pivot);
      measure_cliques();
      update_members(pivot);
      merge_twins();
      form_clique(pivot);
      for (int i = pivot; i != kNone; i = nodes_[i].next_twin) {
        found.place[i] = placed++;
        found.rows.push_back(i);
      }
      for (const int member : list_of(pivot)) {
        for (int i = member; i != kNone; i = nodes_[i].next_twin) found.rows.push_back(i);
      }
      found.panel_start.push_back(placed);
      found.row_start.push_back(found.rows.size());
    }
    for (int& row : found.rows) row = found.place[row];
    for (int panel = 0; panel < found.panels(); ++panel)
      std::sort(found.rows.data() + found.row_start[panel],
                found.rows.data() + found.row_start[panel + 1]);
    return found;
  }

 private:
  enum class Kind : std::uint8_t { kSite, kClique, kGone };

  struct Node {
    Kind kind = Kind::kSite;
    int begin = 0, length = 0;  // in lists_: a site's neighbours and cliques, or a clique's members
    int weight = 1;             // the sites that it stands for
    int degree = 0;             // of a clique: the weight that it has outside the newest one
    int before = kNone, after = kNone;  // among the sites of its degree
    int next_twin = kNone, last_twin = kNone;
    std::int64_t mark = 0;
  };

  std::span<int> list_of(int i) {
    return {lists_.data() + nodes_[i].begin, lists_.data() + nodes_[i].begin + nodes_[i].length};
  }

  void enqueue(int i) {
    Node& node = nodes_[i];
    node.before = kNone;
    node.after = std::exchange(with_degree_[node.degree], i);
    if (node.after != kNone) nodes_[node.after].before = i;
    least_ = std::min(least_, node.degree);
  }

  void dequeue(const Node& node) {
    (node.before == kNone ? with_degree_[node.degree] : nodes_[node.before].after) = node.after;
    if (node.after != kNone) nodes_[node.after].before = node.before;
  }

  void join(int kept, int twin) {
    nodes_[nodes_[kept].last_twin].next_twin = twin;
    nodes_[kept].last_twin = nodes_[twin].last_twin;
    nodes_[kept].weight += nodes_[twin].weight;
    nodes_[twin].kind = Kind::kGone;
  }

  // Marks and lists the sites that the pivot reaches. The cliques on the way become part of its
  // own.
  void gather(int pivot) {
    dequeue(nodes_[pivot]);
    nodes_[pivot].kind = Kind::kGone;
    members_.clear();
    ++mark_;
    const auto add = [&](int i) {
      Node& node = nodes_[i];
      if (node.kind != Kind::kSite || std::exchange(node.mark, mark_) == mark_) return;
      dequeue(node);
      members_.emplace_back(0, i);
    };
    for (const int i : list_of(pivot)) {
      add(i);
      if (nodes_[i].kind != Kind::kClique) continue;
      nodes_[i].kind = Kind::kGone;
      for (const int member : list_of(i)) add(member);
    }
  }

  void measure_cliques() {
    for (const auto& [hash, i] : members_) {
      for (const int j : list_of(i)) {
        Node& other = nodes_[j];
        if (other.kind != Kind::kClique) continue;
        if (std::exchange(other.mark, mark_) != mark_) other.degree = other.weight;
        other.degree -= nodes_[i].weight;
      }
    }
  }

  // Drops what the new clique covers from each member's list, which always makes room for it.
  void update_members(int pivot) {
    for (auto& [hash, i] : members_) {
      Node& node = nodes_[i];
      int kept = 0, outside = 0;
      for (const int j : list_of(i)) {
        Node& other = nodes_[j];
        if (other.kind == Kind::kClique && other.degree == 0) other.kind = Kind::kGone;
        if (other.kind == Kind::kGone || (other.kind == Kind::kSite && other.mark == mark_))
          continue;
        outside += other.kind == Kind::kSite ? other.weight : other.degree;
        hash += j;
        lists_[node.begin + kept++] = j;
      }
      if (kept == 0) join(pivot, i);
      lists_[node.begin + kept] = pivot;
      node.length = kept + 1;
      node.degree = std::min(node.degree, outside);
    }
    std::erase_if(members_, [&](auto member) { return nodes_[member.second].kind != Kind::kSite; });
  }

  void merge_twins() {
    std::ranges::sort(members_);
    for (std::size_t a = 0; a + 1 < members_.size(); ++a) {
      const auto [hash, i] = members_[a];
      if (members_[a + 1].first != hash || nodes_[i].kind != Kind::kSite) continue;
      ++mark_;
      for (const int j : list_of(i)) nodes_[j].mark = mark_;
      for (std::size_t b = a + 1; b < members_.size() && members_[b].first == hash; ++b) {
        const int twin = members_[b].second;
        if (nodes_[twin].kind == Kind::kSite && nodes_[twin].length == nodes_[i].length &&
            std::ranges::all_of(list_of(twin), [&](int j) { return nodes_[j].mark == mark_; }))
          join(i, twin);
      }
    }
  }

  void form_clique(int pivot) {
    Node& clique = nodes_[pivot];
    left_ -= std::exchange(clique.weight, 0);
    clique.kind = Kind::kClique;
    clique.begin = static_cast<int>(lists_.size());
    for (const auto& [hash, i] : members_) {
      if (nodes_[i].kind != Kind::kSite) continue;
      lists_.push_back(i);
      clique.weight += nodes_[i].weight;
    }
    clique.length = static_cast<int>(lists_.size()) - clique.begin;
    for (const int i : list_of(pivot)) {
      nodes_[i].degree = std::min(nodes_[i].degree + clique.weight, left_) - nodes_[i].weight;
      enqueue(i);
    }
  }

  int left_, least_ = 0;
  std::int64_t mark_ = 0;
  std::vector<Node> nodes_;
  std::vector<int> lists_;
  std::vector<int> with_degree_;                   // the first site of each
  std::vector<std::pair<unsigned, int>> members_;  // of the newest clique, after their lists' sums
};

}  // namespace

Elimination eliminate(std::span<const int> start, std::span<const int> neighbours) {
  return MinimumDegree(start, neighbours).run();
}

}  // namespace gmds
