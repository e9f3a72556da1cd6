// A symmetric sparse matrix of 3 × 3 blocks, with a row and a column for each node.
#pragma once

#include "types.hpp"

namespace gipc {

class BlockMatrix {
 public:
  struct Entry {
    int column;
    Mat3 block;
  };

  // Empties the matrix and keeps its memory.
  void reset(int nodes) {
    rows_.resize(nodes);
    for (auto& row : rows_) row.clear();
  }

  // Adds `block` at (i, j), and so its transpose at (j, i).
  void add(int i, int j, const Mat3& block) {
    if (i <= j) {
      at(i, j) += block;
    } else {
      at(j, i) += block.transpose();
    }
  }

  int size() const { return count(rows_); }
  // The entries on and right of the diagonal, in no order.
  const std::vector<Entry>& row(int i) const { return rows_[i]; }

  // xᵀ A x.
  double quadratic(const Points& x) const {
    double sum = 0;
    for (int i = 0; i < size(); ++i) {
      for (const auto& [j, block] : rows_[i]) sum += (i == j ? 1 : 2) * x[i].dot(block * x[j]);
    }
    return sum;
  }

 private:
  Mat3& at(int i, int j) {
    for (Entry& entry : rows_[i]) {
      if (entry.column == j) return entry.block;
    }
    return rows_[i].emplace_back(Entry{j, Mat3::Zero()}).block;
  }

  std::vector<std::vector<Entry>> rows_;
};

}  // namespace gipc
