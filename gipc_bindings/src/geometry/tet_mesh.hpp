// What a soft body's elasticity needs to know about its rest shape.
#pragma once

#include "types.hpp"

namespace gipc {

struct TetMesh {
  // The corners that each of a tetrahedron's six edges joins.
  static constexpr int kEdgeCorners[6][2] = {{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 3}, {2, 3}};

  struct Element {
    Tet points;                // Ascending, so `inverse_determinant` has either sign.
    std::array<int, 6> links;  // Of the edges.
    double volume, inverse_determinant;
    int index;  // In the order given.
  };
  // Two points that share an element or a patch, a < b. ∫ |F|² dV = Σ weight |x_a − x_b|² over the edges.
  struct Link {
    int a, b;
    double weight, squared_length;
  };
  // A run of neighbouring elements that keep their volume together.
  struct Patch {
    int first, last;
    double volume;
    Indices points;  // Ascending.
    Indices links;   // Of each pair of points, in lexicographic order.
  };

  TetMesh() = default;
  // `tets` index `rest` [m]. Without `patched`, every element is a patch of its own, with no points or links.
  TetMesh(std::vector<Tet> tets, const Points& rest, bool patched);

  std::vector<Element> elements;
  std::vector<Link> links;  // The edges come first.
  std::vector<Patch> patches;
  int edges = 0;
  bool patched = false;
};

// The gradient of each corner's linear shape function [1/m].
std::array<Vec3, 4> shape_gradients(const Tet& tet, const Points& rest);

}  // namespace gipc
