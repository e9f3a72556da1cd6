// The dense kernels of the sparse Cholesky factorisation. This is where the solver's arithmetic is.
#pragma once

#include <cstddef>

namespace gipc {

// The columns of the factor for a run of nodes. Sizes count nodes, each three scalars wide.
// Rows are stored in tiles of four nodes (12 scalars, three vector registers); a tile holds its columns one after
// another, so every kernel reads memory in order. A factored panel keeps the inverse of each diagonal 3 × 3 block in
// `pivots`, and zeros in its place.
struct Panel {
  static constexpr int kTileNodes = 4, kTileRows = 12, kMaxColumns = 48;

  double* values;
  double* pivots;    // (columns, 3, 3), by rows, lower triangular.
  const int* nodes;  // The place of each row in the elimination order; the columns' own come first.
  int rows, columns;

  int tiles() const { return (rows + kTileNodes - 1) / kTileNodes; }
  std::size_t tile_size() const { return std::size_t{3} * kTileRows * columns; }
  std::size_t size() const { return tiles() * tile_size(); }
  // Entry (r, c) of block (row, column) is values[row_offset(row) + column_offset(column) + c * kTileRows + r].
  std::size_t row_offset(int row) const { return row / kTileNodes * tile_size() + row % kTileNodes * 3; }
  static std::size_t column_offset(int column) { return std::size_t{3} * kTileRows * column; }
};

// Factors the panel in place. False if it is not positive definite.
bool factor_panel(const Panel& panel);

// Subtracts L Lᵀ from a later panel, whose columns include the rows from `first` up to `last` of this one.
// offsets[i] is the target's row_offset of this panel's row i.
void update_panel(const Panel& panel, int first, int last, const Panel& target, const std::size_t* offsets);

// One panel's part of x ← L⁻¹ x and of x ← L⁻ᵀ x. x has shape (nodes, 3), in the elimination order.
void substitute_forward(const Panel& panel, double* x);
void substitute_backward(const Panel& panel, double* x);

}  // namespace gipc
