#include "geometry/surface.hpp"

#include <algorithm>
#include <map>
#include <numeric>

namespace gipc {

Surface::Surface(const std::vector<Triangle>& triangles, const Points& rest, double thickness) : thickness(thickness) {
  if (triangles.empty()) return;
  Indices local(rest.size(), -1);
  std::map<std::pair<int, int>, int> windings;  // Cancel on every edge of a closed, oriented surface.
  std::vector<double> lengths;
  Points centres;
  for (const Triangle& triangle : triangles) {
    Face face;
    for (int k = 0; k < 3; ++k) {
      const int a = triangle[k], b = triangle[(k + 1) % 3];
      face.owns_corner[k] = local[a] < 0;
      if (face.owns_corner[k]) {
        local[a] = count(points);
        points.push_back(a);
      }
      face.corners[k] = local[a];
      face.owns_edge[k] = false;
      if (a == b) continue;
      const auto [edge, is_new] = windings.try_emplace(std::minmax(a, b), 0);
      edge->second += a < b ? 1 : -1;
      face.owns_edge[k] = is_new;
      if (is_new) lengths.push_back((rest[a] - rest[b]).norm());
    }
    faces.push_back(face);
    centres.push_back((rest[triangle[0]] + rest[triangle[1]] + rest[triangle[2]]) / 3);
  }
  closed = thickness == 0 &&
           std::all_of(windings.begin(), windings.end(), [](const auto& edge) { return edge.second == 0; });
  if (thickness > 0) {
    arc_.assign(points.size(), 0);
    std::partial_sum(lengths.begin(), lengths.end(), arc_.begin() + 1);
  }
  std::sort(lengths.begin(), lengths.end());
  edge_length = lengths[lengths.size() / 2];

  Indices order(faces.size());
  std::iota(order.begin(), order.end(), 0);
  split(order.data(), order.data() + order.size(), centres);
  rest_points = gather(rest);
  rest_boxes = boxes(rest_points, rest_points, 0);
  extent = rest_boxes[0].diagonal().norm();
}

// The tightest bend is about the cable's own side, and brings points π radii apart into contact.
bool Surface::are_neighbours(int face, int other) const {
  return arc_[std::max(face, other)] - arc_[std::min(face, other) + 1] < EIGEN_PI * thickness;
}

void Surface::split(int* first, int* last, const Points& centres) {
  const int node = count(nodes_);
  nodes_.push_back({0, *first});
  if (last - first == 1) return;
  Box box;
  for (const int* face = first; face != last; ++face) box.extend(centres[*face]);
  int axis;
  box.sizes().maxCoeff(&axis);
  int* middle = first + (last - first) / 2;
  std::nth_element(first, middle, last, [&](int a, int b) { return centres[a][axis] < centres[b][axis]; });
  split(first, middle, centres);
  nodes_[node].second_child = count(nodes_);
  split(middle, last, centres);
}

Surface::Boxes Surface::boxes(const Points& from, const Points& to, double margin) const {
  Boxes result(nodes_.size());
  for (int node = count(nodes_) - 1; node >= 0; --node) {
    Box& box = result[node];
    if (nodes_[node].second_child) {
      box = result[node + 1].merged(result[nodes_[node].second_child]);
      continue;
    }
    for (const int corner : faces[nodes_[node].face].corners) box.extend(from[corner]).extend(to[corner]);
    box.min().array() -= margin;
    box.max().array() += margin;
  }
  return result;
}

Points Surface::gather(const Points& x, const Frame& map) const {
  Points result(points.size());
  for (int i = 0; i < count(points); ++i) result[i] = map(x[points[i]]);
  return result;
}

}  // namespace gipc
