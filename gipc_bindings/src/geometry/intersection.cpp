#include "geometry/intersection.hpp"

#include "geometry/distance.hpp"

namespace gipc {
namespace {

// Grazing cases may go either way here: the distance tests catch them.
bool pierces(const Vec3& p, const Vec3& q, const Vec3& a, const Vec3& b, const Vec3& c, double clearance) {
  const Vec3 normal = (b - a).cross(c - a).normalized();
  const double above_p = normal.dot(p - a), above_q = normal.dot(q - a);
  if (std::min(above_p, above_q) > -clearance / 2 || std::max(above_p, above_q) < clearance / 2) return false;
  const Vec3 hit = p + (q - p) * (above_p / (above_p - above_q));
  const auto inside = [&](const Vec3& u, const Vec3& v) { return (v - u).cross(hit - u).dot(normal) >= 0; };
  return inside(a, b) && inside(b, c) && inside(c, a);
}

// Whether a corner or an edge that `face` owns touches another triangle.
bool touches(const Surface& surface, const Surface::Face& face, const Triangle& other, const Points& x,
             double clearance, double reach) {
  const auto near = [&](const Pair& pair) {
    const Quad corners = pair.at(x);
    Box first, second;
    for (int i = 0; i < 4; ++i) (i < first_size(pair.kind) ? first : second).extend(corners[i]);
    if ((first.min() - second.max()).cwiseMax(second.min() - first.max()).maxCoeff() > reach) return false;
    return closest_points(pair.kind, corners).offset.norm() <= reach;
  };
  const auto shared = [&](int point) { return point == other[0] || point == other[1] || point == other[2]; };
  for (int k = 0; k < 3; ++k) {
    const int p = surface.points[face.corners[k]], q = surface.points[face.corners[(k + 1) % 3]];
    if (shared(p)) continue;
    if (face.owns_corner[k] && near({PairKind::point_triangle, {p, other[0], other[1], other[2]}})) return true;
    if (!face.owns_edge[k] || shared(q)) continue;
    if (pierces(x[p], x[q], x[other[0]], x[other[1]], x[other[2]], clearance)) return true;
    for (int j = 0; j < 3; ++j) {
      if (near({PairKind::edge_edge, {p, q, other[j], other[(j + 1) % 3]}})) return true;
    }
  }
  return false;
}

// By the winding number: the sum of the triangles' solid angles is ±4π inside and 0 outside.
bool encloses(const Surface& surface, const Points& vertices, const Box& box, const Vec3& point) {
  if (!surface.closed || !box.contains(point)) return false;
  double angle = 0;
  for (const Surface::Face& face : surface.faces) {
    const auto towards = [&](int k) { return Vec3((vertices[face.corners[k]] - point).normalized()); };
    const Vec3 a = towards(0), b = towards(1), c = towards(2);
    angle += 2 * std::atan2(a.dot(b.cross(c)), 1 + a.dot(b) + b.dot(c) + c.dot(a));
  }
  return std::abs(angle) > 2 * EIGEN_PI;
}

Triangle points_of(const Surface& surface, const Surface::Face& face) {
  return {surface.points[face.corners[0]], surface.points[face.corners[1]], surface.points[face.corners[2]]};
}

}  // namespace

bool intersect(const Surface& a, const Surface& b, const Points& x, double clearance) {
  const Points xa = a.gather(x), xb = b.gather(x);
  const double reach = clearance + a.thickness + b.thickness;
  const Surface::Boxes boxes_a = a.boxes(xa, xa, clearance + a.thickness),
                       boxes_b = b.boxes(xb, xb, clearance + b.thickness);
  bool found = false;
  a.overlaps(boxes_a, b, boxes_b, [&](const Surface::Face& fa, const Surface::Face& fb) {
    found = found || touches(a, fa, points_of(b, fb), x, clearance, reach) ||
            touches(b, fb, points_of(a, fa), x, clearance, reach);
  });
  return found || (&a != &b && (encloses(a, xa, boxes_a[0], xb[0]) || encloses(b, xb, boxes_b[0], xa[0])));
}

}  // namespace gipc
