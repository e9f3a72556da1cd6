// A body's collision surface, with a bounding-box tree over its triangles. A cable's surface is everything within
// its radius of its segments, each of which is a triangle whose last two corners are the same.
#pragma once

#include "types.hpp"

namespace gipc {

class Surface {
 public:
  // Each vertex and edge is owned by one of the triangles around it, so a search over pairs of triangles meets every
  // pair of primitives once (Curtis et al. 2008, "Fast Collision Detection for Deformable Models using
  // Representative-Triangles"). Edge k runs from corner k to corner k + 1.
  struct Face {
    Triangle corners;  // Indices into `points`.
    std::array<bool, 3> owns_corner, owns_edge;
  };
  using Boxes = std::vector<Box>;  // One for each node of the tree, the root first.

  Surface() = default;
  // `triangles` index `rest`, the points of the whole scene in their bodies' frames [m].
  Surface(const std::vector<Triangle>& triangles, const Points& rest, double thickness = 0);

  bool empty() const { return faces.empty(); }
  // Boxes around each vertex's path, grown by `margin`. The arrays are in the order of `points`.
  Boxes boxes(const Points& from, const Points& to, double margin) const;
  // This surface's own points of a whole scene's, through a map.
  Points gather(const Points& x, const Frame& map = {}) const;

  // Calls visit(face, other's face) where boxes overlap. A surface against itself gives each pair once, and
  // leaves out a cable's segments that are too close along it to meet.
  template <class Visit>
  void overlaps(const Boxes& mine, const Surface& other, const Boxes& theirs, Visit visit) const;

  Indices points;  // The scene's index of each vertex.
  std::vector<Face> faces;
  Points rest_points;
  Boxes rest_boxes;
  double edge_length = 0;  // The median [m].
  double extent = 0;       // The bounding box's diagonal [m].
  double thickness = 0;    // A cable's radius [m].
  bool closed = false;

 private:
  // A node's first child follows it; a leaf has no second child.
  struct Node {
    int second_child, face;
  };
  void split(int* first, int* last, const Points& centres);

  bool are_neighbours(int face, int other) const;

  std::vector<Node> nodes_;
  std::vector<double> arc_;  // The length of a cable up to each of its vertices [m].
};

template <class Visit>
void Surface::overlaps(const Boxes& mine, const Surface& other, const Boxes& theirs, Visit visit) const {
  std::vector<std::pair<int, int>> stack;
  const auto push = [&](int a, int b) {
    if (mine[a].intersects(theirs[b])) stack.emplace_back(a, b);
  };
  push(0, 0);
  while (!stack.empty()) {
    const auto [a, b] = stack.back();
    stack.pop_back();
    const int a2 = nodes_[a].second_child, b2 = other.nodes_[b].second_child;
    if (this == &other && a == b) {
      if (!a2) continue;
      stack.emplace_back(a + 1, a + 1);
      stack.emplace_back(a2, a2);
      push(a + 1, a2);
    } else if (!a2 && !b2) {
      if (this == &other && thickness > 0 && are_neighbours(nodes_[a].face, nodes_[b].face)) continue;
      visit(faces[nodes_[a].face], other.faces[other.nodes_[b].face]);
    } else if (!b2 || (a2 && mine[a].sizes().sum() > theirs[b].sizes().sum())) {
      push(a + 1, b);
      push(a2, b);
    } else {
      push(a, b + 1);
      push(a, b2);
    }
  }
}

}  // namespace gipc
