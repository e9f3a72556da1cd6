// Distances between a point and a triangle, and between two edges.
#pragma once

#include <algorithm>

#include "types.hpp"

namespace gipc {

enum class PairKind { point_triangle, edge_edge };

// A point and a triangle's corners, or the ends of two edges [m].
using Quad = std::array<Vec3, 4>;

// How many of a pair's four points belong to its first primitive.
inline int first_size(PairKind kind) { return kind == PairKind::point_triangle ? 1 : 2; }

struct Pair {
  PairKind kind;
  std::array<int, 4> points;

  Quad at(const Points& x) const { return {x[points[0]], x[points[1]], x[points[2]], x[points[3]]}; }
  Vec12 gather(const Points& x) const {
    return (Vec12() << x[points[0]], x[points[1]], x[points[2]], x[points[3]]).finished();
  }
  void scatter(const Vec12& values, Points& sum) const {
    for (int i = 0; i < 4; ++i) sum[points[i]] += values.segment<3>(3 * i);
  }
};

// The shortest vector from the second primitive to the first is offset = Σ weights[i] x[i].
// The weights minimise its length, so the gradient of s = |offset|² is ∂s/∂x[i] = 2 weights[i] offset.
struct Closest {
  Vec4 weights;
  Vec3 offset;
};

Closest closest_points(PairKind kind, const Quad& x);

// ∂²s/∂x² of the squared distance s.
Mat12 squared_distance_hessian(PairKind kind, const Quad& x, const Closest& closest);

// Turns a gradient with respect to the weights and the offset into one with respect to x.
Vec12 pull_back_closest(PairKind kind, const Quad& x, const Closest& closest, const Closest& slope);

// How far the first primitive lies beyond the second along a unit vector: a lower bound on their distance.
inline double gap_along(const Vec3& normal, PairKind kind, const Vec3& x0, const Vec3& x1, const Vec3& x2,
                        const Vec3& x3) {
  const double h0 = normal.dot(x0), h1 = normal.dot(x1), far = std::max(normal.dot(x2), normal.dot(x3));
  return kind == PairKind::point_triangle ? h0 - std::max(h1, far) : std::min(h0, h1) - far;
}

inline double gap_along(const Vec3& normal, const Pair& pair, const Points& x) {
  const auto& p = pair.points;
  return gap_along(normal, pair.kind, x[p[0]], x[p[1]], x[p[2]], x[p[3]]);
}

// The position along the segment from a to b, in [0, 1], that is nearest to a point.
inline double nearest_on_segment(const Vec3& point, const Vec3& a, const Vec3& b) {
  const Vec3 edge = b - a;
  const double along = (point - a).dot(edge), squared = edge.squaredNorm();
  return along <= 0 ? 0 : along >= squared ? 1 : along / squared;
}

}  // namespace gipc
