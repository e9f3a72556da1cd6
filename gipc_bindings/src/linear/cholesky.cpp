#include "linear/cholesky.hpp"

#include <algorithm>

namespace gipc {

void Cholesky::analyse(const std::vector<Group>& groups, const BlockMatrix& a, const BlockMatrix& b) {
  order_.clear();
  panel_at_.clear();
  panels_.clear();
  place_.assign(a.size(), -1);
  cold_panels_ = 0;
  std::vector<const Group*> group_of;
  for (const Group& group : groups) {
    for (int i = 0; i < count(group.nodes); ++i) {
      if (i % Panel::kMaxColumns == 0) {
        panels_.push_back({});
        group_of.push_back(&group);
        cold_panels_ += !group.hot;
      }
      ++panels_.back().columns;
      place_[group.nodes[i]] = count(order_);
      order_.push_back(group.nodes[i]);
      panel_at_.push_back(count(panels_) - 1);
    }
  }

  rows_.assign(panels_.size(), {});
  for (const BlockMatrix* matrix : {&a, &b}) {
    for (int i = 0; i < matrix->size(); ++i) {
      for (const auto& entry : matrix->row(i)) {
        const auto [column, row] = std::minmax(place_[i], place_[entry.column]);
        rows_[panel_at_[column]].push_back(row);
      }
    }
  }

  // Eliminating a panel couples all of its later rows, which the panel of the first of them inherits.
  Indices seen_in(order_.size(), -1);
  std::size_t size = 0;
  for (int p = 0, first = 0; p < count(panels_); first += panels_[p++].columns) {
    Panel& panel = panels_[p];
    Indices rows;
    const auto include = [&](int row) {
      if (row >= first && seen_in[row] != p) rows.push_back(row);
      seen_in[row] = p;
    };
    for (int i = 0; i < panel.columns; ++i) include(first + i);
    for (const int row : rows_[p]) include(row);
    for (const int node : group_of[p]->reserved) include(place_[node]);
    std::sort(rows.begin() + panel.columns, rows.end());
    if (count(rows) > panel.columns) {
      Indices& heir = rows_[panel_at_[rows[panel.columns]]];
      heir.insert(heir.end(), rows.begin() + panel.columns, rows.end());
    }
    rows_[p] = std::move(rows);
    panel.nodes = rows_[p].data();
    panel.rows = count(rows_[p]);
    size += panel.size();
  }

  values_.clear();
  values_.resize(size);
  pivots_.resize(9 * order_.size());
  double* values = values_.data();
  for (Panel& panel : panels_) {
    panel.values = values;
    panel.pivots = pivots_.data() + 9 * panel.nodes[0];
    values += panel.size();
  }
}

double* Cholesky::find(int row, int column) const {
  const Panel& panel = panels_[panel_at_[column]];
  const int* end = panel.nodes + panel.rows;
  const int* found = row - panel.nodes[0] < panel.columns ? panel.nodes + (row - panel.nodes[0])
                                                          : std::lower_bound(panel.nodes + panel.columns, end, row);
  if (found == end || *found != row) return nullptr;
  return panel.values + panel.row_offset(found - panel.nodes) + Panel::column_offset(column - panel.nodes[0]);
}

bool Cholesky::fits(const BlockMatrix& b) const {
  if (count(place_) != b.size()) return false;
  for (int i = 0; i < b.size(); ++i) {
    for (const auto& entry : b.row(i)) {
      const auto [column, row] = std::minmax(place_[i], place_[entry.column]);
      if (column < 0 || panel_at_[column] < cold_panels_ || !find(row, column)) return false;
    }
  }
  return true;
}

void Cholesky::add(const BlockMatrix& matrix) {
  using Block = Eigen::Map<Mat3, Eigen::Unaligned, Eigen::OuterStride<Panel::kTileRows>>;
  for (int i = 0; i < matrix.size(); ++i) {
    for (const auto& [j, block] : matrix.row(i)) {
      if (place_[i] >= place_[j]) {
        Block(find(place_[i], place_[j])) += block;
      } else {
        Block(find(place_[j], place_[i])) += block.transpose();
      }
    }
  }
}

bool Cholesky::eliminate(int first_panel, int last_panel) {
  std::vector<std::size_t> offsets;
  for (int p = first_panel; p < last_panel; ++p) {
    const Panel& panel = panels_[p];
    if (!factor_panel(panel)) return false;
    offsets.resize(panel.rows);
    for (int first = panel.columns, last = first; first < panel.rows; first = last) {
      const int later = panel_at_[panel.nodes[first]];
      const Panel& target = panels_[later];
      while (last < panel.rows && panel_at_[panel.nodes[last]] == later) ++last;
      for (int i = first, row = 0; i < panel.rows; ++i) {
        while (target.nodes[row] != panel.nodes[i]) ++row;
        offsets[i] = target.row_offset(row);
      }
      update_panel(panel, first, last, target, offsets.data());
    }
  }
  return true;
}

bool Cholesky::factor_cold(const BlockMatrix& a) {
  std::fill(values_.begin(), values_.end(), 0.0);
  add(a);
  if (!eliminate(0, cold_panels_)) return false;
  double* end = values_.data() + values_.size();
  condensed_.assign(cold_panels_ < count(panels_) ? panels_[cold_panels_].values : end, end);
  return true;
}

bool Cholesky::factor_hot(const BlockMatrix& b) {
  std::copy_backward(condensed_.begin(), condensed_.end(), values_.end());
  add(b);
  return eliminate(cold_panels_, count(panels_));
}

void Cholesky::solve(Points& x) const {
  std::vector<double> y(3 * order_.size());
  for (int i = 0; i < count(order_); ++i) Vec3::Map(&y[3 * i]) = x[order_[i]];
  for (const Panel& panel : panels_) substitute_forward(panel, y.data());
  for (auto panel = panels_.rbegin(); panel != panels_.rend(); ++panel) substitute_backward(*panel, y.data());
  for (int i = 0; i < count(order_); ++i) x[order_[i]] = Vec3::Map(&y[3 * i]);
}

}  // namespace gipc
