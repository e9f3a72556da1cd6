#include "linear/panel.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>

// The loader picks between a portable copy of each kernel and one with 256-bit fused multiply-add.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(GIPC_NATIVE)
#define GIPC_KERNEL __attribute__((target_clones("fma", "default")))
#else
#define GIPC_KERNEL
#endif
#define GIPC_INLINE inline __attribute__((always_inline))

namespace gipc {
namespace {

constexpr int kNodes = Panel::kTileNodes, kRows = Panel::kTileRows;
constexpr std::ptrdiff_t kAhead = 3 * kRows * Panel::kMaxColumns;  // The largest tile.

typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));

GIPC_INLINE Lanes* lanes(double* values) { return reinterpret_cast<Lanes*>(values); }
GIPC_INLINE const Lanes* lanes(const double* values) { return reinterpret_cast<const Lanes*>(values); }

// A large factor streams from memory, and the processor can't foresee the backward pass's jumps from tile to tile.
// The address may lie outside the factor, so it is computed as a number.
GIPC_INLINE void prefetch_column(const double* column, std::ptrdiff_t ahead) {
  const std::uintptr_t address = reinterpret_cast<std::uintptr_t>(column) + ahead * sizeof(double);
  __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);
  __builtin_prefetch(reinterpret_cast<const void*>(address + 48), 0, 2);
}

// product (3 columns of 12) = tile × nodeᵀ over the first `depth` scalar columns. `node` is three rows of a tile.
GIPC_INLINE void multiply(const double* tile, const double* node, int depth, double* product) {
  Lanes sum[9] = {};
  for (int k = 0; k < depth; ++k, tile += kRows, node += kRows) {
    const Lanes a0 = lanes(tile)[0], a1 = lanes(tile)[1], a2 = lanes(tile)[2];
    for (int c = 0; c < 3; ++c) {
      sum[3 * c] += a0 * node[c];
      sum[3 * c + 1] += a1 * node[c];
      sum[3 * c + 2] += a2 * node[c];
    }
  }
  for (int i = 0; i < 9; ++i) lanes(product)[i] = sum[i];
}

// The inverse of the Cholesky factor of a 3 × 3 block of a tile.
GIPC_INLINE bool invert_pivot(const double* a, double* inverse) {
  const double i0 = 1 / std::sqrt(a[0]), l10 = a[1] * i0, l20 = a[2] * i0;
  const double i1 = 1 / std::sqrt(a[kRows + 1] - l10 * l10), l21 = (a[kRows + 2] - l20 * l10) * i1;
  const double i2 = 1 / std::sqrt(a[2 * kRows + 2] - l20 * l20 - l21 * l21);
  const double i10 = -l10 * i0 * i1;
  const double result[9] = {i0, 0, 0, i10, i1, 0, -(l20 * i0 + l21 * i10) * i2, -l21 * i1 * i2, i2};
  std::copy_n(result, 9, inverse);
  return std::isfinite(i0 + i1 + i2);
}

}  // namespace

GIPC_KERNEL bool factor_panel(const Panel& panel) {
  double product[3 * kRows];
  for (int j = 0; j < panel.columns; ++j) {
    const double* node = panel.values + panel.row_offset(j);
    double* pivot = panel.pivots + 9 * j;
    for (int t = j / kNodes; t < panel.tiles(); ++t) {
      double* tile = panel.values + t * panel.tile_size();
      double* block = tile + Panel::column_offset(j);
      multiply(tile, node, 3 * j, product);
      for (int i = 0; i < 9; ++i) lanes(block)[i] -= lanes(product)[i];
      if (t == j / kNodes) {
        if (!invert_pivot(block + j % kNodes * 3, pivot)) return false;
        for (int c = 0; c < 3; ++c) std::fill_n(block + c * kRows, j % kNodes * 3 + 3, 0.0);
      }
      for (int i = 0; i < 3; ++i) {
        const Lanes a0 = lanes(block)[i], a1 = lanes(block)[3 + i], a2 = lanes(block)[6 + i];
        lanes(block)[i] = a0 * pivot[0];
        lanes(block)[3 + i] = a0 * pivot[3] + a1 * pivot[4];
        lanes(block)[6 + i] = a0 * pivot[6] + a1 * pivot[7] + a2 * pivot[8];
      }
    }
  }
  return true;
}

GIPC_KERNEL void update_panel(const Panel& panel, int first, int last, const Panel& target,
                              const std::size_t* offsets) {
  double product[3 * kRows];
  for (int t = first / kNodes; t < panel.tiles(); ++t) {
    const double* tile = panel.values + t * panel.tile_size();
    const int top = t * kNodes, bottom = std::min(top + kNodes, panel.rows);
    for (int j = first; j < std::min(last, bottom); ++j) {
      multiply(tile, panel.values + panel.row_offset(j), 3 * panel.columns, product);
      double* column = target.values + Panel::column_offset(panel.nodes[j] - target.nodes[0]);
      for (int i = std::max(top, j); i < bottom; ++i) {
        double* block = column + offsets[i];
        const double* part = product + 3 * (i - top);
        for (int c = 0; c < 3; ++c) {
          for (int r = 0; r < 3; ++r) block[c * kRows + r] -= part[c * kRows + r];
        }
      }
    }
  }
}

GIPC_KERNEL void substitute_forward(const Panel& panel, double* x) {
  double* own = x + 3 * panel.nodes[0];
  for (int t = 0; t < panel.tiles(); ++t) {
    const double* tile = panel.values + t * panel.tile_size();
    const int top = t * kNodes, bottom = std::min(top + kNodes, panel.rows);
    Lanes sum[9] = {};
    for (int j = 0; j < std::min(top, panel.columns); ++j) {
      for (int c = 0; c < 3; ++c) prefetch_column(tile + (3 * j + c) * kRows, kAhead);
      for (int i = 0; i < 9; ++i) sum[i] += lanes(tile)[9 * j + i] * own[3 * j + i / 3];
    }
    double known[kRows];
    for (int i = 0; i < 3; ++i) lanes(known)[i] = sum[i] + sum[3 + i] + sum[6 + i];
    for (int row = top; row < bottom; ++row) {
      double* y = x + 3 * panel.nodes[row];
      for (int r = 0; r < 3; ++r) y[r] -= known[3 * (row - top) + r];
      if (row >= panel.columns) continue;
      const double* pivot = panel.pivots + 9 * row;
      y[2] = pivot[6] * y[0] + pivot[7] * y[1] + pivot[8] * y[2];
      y[1] = pivot[3] * y[0] + pivot[4] * y[1];
      y[0] = pivot[0] * y[0];
      const Lanes* block = lanes(tile) + 9 * row;
      for (int i = 0; i < 3; ++i) lanes(known)[i] += block[i] * y[0] + block[3 + i] * y[1] + block[6 + i] * y[2];
    }
  }
}

GIPC_KERNEL void substitute_backward(const Panel& panel, double* x) {
  // Each column's dot product with the rows solved so far, not yet summed across lanes.
  Lanes partial[3 * Panel::kMaxColumns];
  for (int k = 0; k < 3 * panel.columns; ++k) partial[k] = Lanes{};
  for (int t = panel.tiles() - 1; t >= 0; --t) {
    const double* tile = panel.values + t * panel.tile_size();
    const int top = t * kNodes, bottom = std::min(top + kNodes, panel.rows);
    double solved[kRows] = {};
    for (int row = bottom - 1; row >= top; --row) {
      double* y = x + 3 * panel.nodes[row];
      if (row < panel.columns) {
        for (int c = 0; c < 3; ++c) {
          const int k = 3 * row + c;
          y[c] -= partial[k][0] + partial[k][1] + partial[k][2] + partial[k][3];
          for (int r = 3 * (row - top + 1); r < kRows; ++r) y[c] -= tile[k * kRows + r] * solved[r];
        }
        const double* pivot = panel.pivots + 9 * row;
        y[0] = pivot[0] * y[0] + pivot[3] * y[1] + pivot[6] * y[2];
        y[1] = pivot[4] * y[1] + pivot[7] * y[2];
        y[2] = pivot[8] * y[2];
      }
      for (int r = 0; r < 3; ++r) solved[3 * (row - top) + r] = y[r];
    }
    const Lanes y0 = lanes(solved)[0], y1 = lanes(solved)[1], y2 = lanes(solved)[2];
    const int used = 3 * std::min(top, panel.columns);
    for (int k = used; k < 3 * panel.columns; ++k) prefetch_column(tile + k * kRows, -kAhead);
    for (int k = 0; k < used; ++k) {
      prefetch_column(tile + k * kRows, -kAhead);
      partial[k] += lanes(tile)[3 * k] * y0 + lanes(tile)[3 * k + 1] * y1 + lanes(tile)[3 * k + 2] * y2;
    }
  }
}

}  // namespace gipc
