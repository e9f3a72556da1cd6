// A supernodal Cholesky factorisation of A + B, where A changes seldom and B, which is small, changes all the time.
// The "cold" nodes, which B doesn't reach, are eliminated once for each A. What they leave on the "hot" nodes (the
// Schur complement) is kept, so a new B costs only a factorisation of the hot nodes.
#pragma once

#include "linear/block_matrix.hpp"
#include "linear/panel.hpp"

namespace gipc {

// Nodes that are eliminated together, as one dense block.
struct Group {
  Indices nodes;
  bool hot = false;
  Indices reserved;  // Later nodes that B may come to couple with these.
};

class Cholesky {
 public:
  Cholesky() = default;
  Cholesky(Cholesky&&) = default;
  Cholesky& operator=(Cholesky&&) = default;

  // Lays out the factor. Groups come in the order of elimination, the cold ones first, and cover every node in use.
  void analyse(const std::vector<Group>& groups, const BlockMatrix& a, const BlockMatrix& b);
  // Whether the layout has a hot place for every entry.
  bool fits(const BlockMatrix& b) const;

  // Both are false if the matrix is not positive definite.
  bool factor_cold(const BlockMatrix& a);
  bool factor_hot(const BlockMatrix& b);

  // x ← (A + B)⁻¹ x on the nodes in use.
  void solve(Points& x) const;

 private:
  // The block at a row and a column of the elimination order, or null if the layout has none.
  double* find(int row, int column) const;
  void add(const BlockMatrix& matrix);
  bool eliminate(int first_panel, int last_panel);

  Indices order_, place_;  // The node at each place, and each node's place or −1.
  Indices panel_at_;       // By place.
  std::vector<Indices> rows_;
  std::vector<Panel> panels_;  // Views of rows_, values_ and pivots_.
  std::vector<double> values_, pivots_, condensed_;
  int cold_panels_ = 0;
};

}  // namespace gipc
