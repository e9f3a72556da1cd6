#include "linear/dissection.hpp"

#include <algorithm>

namespace gipc {
namespace {

constexpr int kLeafSize = 8;

struct Cut {
  Indices low, high, separator;

  // A small separator is good; so are even halves.
  double cost() const {
    return low.empty() || high.empty() ? kInfinity : count(separator) / (double(count(low)) * count(high));
  }
};

class Dissector {
 public:
  Dissector(const std::vector<Indices>& neighbours, const Points& positions)
      : neighbours_(neighbours), positions_(positions), is_low_(positions.size()) {}

  void split(const Indices& nodes, std::vector<Indices>& groups) {
    Cut best;
    for (int axis = 0; axis < 3 && count(nodes) > kLeafSize; ++axis) {
      std::vector<double> levels;
      for (const int node : nodes) levels.push_back(positions_[node][axis]);
      std::sort(levels.begin(), levels.end());
      for (const double share : {0.5, 0.45, 0.55, 0.4, 0.6}) {
        Cut trial = cut(nodes, axis, levels[static_cast<int>(share * count(levels))]);
        if (trial.cost() < best.cost()) best = std::move(trial);
      }
    }
    if (best.cost() == kInfinity) return groups.push_back(nodes);
    split(best.low, groups);
    split(best.high, groups);
    groups.push_back(best.separator);
  }

 private:
  Cut cut(const Indices& nodes, int axis, double level) {
    Cut result;
    for (const int node : nodes) is_low_[node] = positions_[node][axis] < level;
    for (const int node : nodes) {
      const Indices& around = neighbours_[node];
      if (is_low_[node]) {
        result.low.push_back(node);
      } else if (std::any_of(around.begin(), around.end(), [&](int other) { return is_low_[other]; })) {
        result.separator.push_back(node);
      } else {
        result.high.push_back(node);
      }
    }
    for (const int node : nodes) is_low_[node] = false;
    return result;
  }

  const std::vector<Indices>& neighbours_;
  const Points& positions_;
  std::vector<char> is_low_;
};

}  // namespace

std::vector<Indices> dissect(const Indices& nodes, const std::vector<Indices>& neighbours, const Points& positions) {
  std::vector<Indices> groups;
  Dissector(neighbours, positions).split(nodes, groups);
  return groups;
}

}  // namespace gipc
