#include "geometry/distance.hpp"

namespace gipc {
namespace {

// Two directions count as parallel below this squared sine.
constexpr double kParallel = 1e-20;

Closest point_triangle(const Quad& x) {
  const Vec3 u = x[2] - x[1], v = x[3] - x[1], w = x[0] - x[1], normal = u.cross(v);
  const double area = normal.squaredNorm();
  const bool flat = area <= kParallel * u.squaredNorm() * v.squaredNorm();
  // Barycentric coordinates of the point's shadow, times `area`.
  const double b2 = w.cross(v).dot(normal), b3 = u.cross(w).dot(normal), b1 = area - b2 - b3;
  if (!flat && b1 > 0 && b2 > 0 && b3 > 0) {
    return {Vec4(1, -b1 / area, -b2 / area, -b3 / area), normal * (w.dot(normal) / area)};
  }
  Closest best{Vec4::Zero(), Vec3::Zero()};
  double least = kInfinity;
  const auto try_edge = [&](int a, int b) {
    const double t = nearest_on_segment(x[0], x[a], x[b]);
    const Vec3 offset = x[0] - x[a] - t * (x[b] - x[a]);
    if (offset.squaredNorm() >= least) return;
    least = offset.squaredNorm();
    best = {Vec4::UnitX(), offset};
    best.weights[a] = t - 1;
    best.weights[b] = -t;
  };
  if (flat || b1 <= 0) try_edge(2, 3);
  if (flat || b2 <= 0) try_edge(3, 1);
  if (flat || b3 <= 0) try_edge(1, 2);
  return best;
}

Closest edge_edge(const Quad& x) {
  const Vec3 u = x[1] - x[0], v = x[3] - x[2], w = x[2] - x[0], normal = u.cross(v);
  const double area = normal.squaredNorm();
  const bool parallel = area <= kParallel * u.squaredNorm() * v.squaredNorm();
  double s = parallel ? 0 : std::clamp(w.cross(v).dot(normal) / area, 0.0, 1.0);
  const double t = nearest_on_segment(x[0] + s * u, x[2], x[3]);
  if (t == 0 || t == 1) s = nearest_on_segment(x[2] + t * v, x[0], x[1]);
  return {Vec4(1 - s, s, t - 1, -t), s * u - t * v - w};
}

// Calls visit(∂weights/∂u, f_xu / 2) for each direction u in which the closest points can slide inside their
// primitives, with f = |offset|². The directions are made orthonormal, so that f_uu = 2 I.
template <class Visit>
void for_slides(PairKind kind, const Quad& x, const Closest& closest, Visit visit) {
  const Vec4& w = closest.weights;
  Vec4 last_shift = Vec4::Zero();
  Vec3 last_tangent = Vec3::Zero();
  for (int i = 0, anchor = -1; i < 4; ++i) {
    if (i == first_size(kind)) anchor = -1;
    if (w[i] == 0) continue;
    if (anchor < 0) {
      anchor = i;
      continue;
    }
    const Vec3 edge = x[i] - x[anchor];
    const double overlap = edge.dot(last_tangent);
    const Vec3 tangent = edge - overlap * last_tangent;
    if (tangent.squaredNorm() <= kParallel * edge.squaredNorm()) continue;
    last_shift = (Vec4::Unit(i) - Vec4::Unit(anchor) - overlap * last_shift) / tangent.norm();
    last_tangent = tangent.normalized();
    Vec12 mixed;
    for (int j = 0; j < 4; ++j) mixed.segment<3>(3 * j) = w[j] * last_tangent + last_shift[j] * closest.offset;
    visit(last_shift, mixed);
  }
}

}  // namespace

Closest closest_points(PairKind kind, const Quad& x) {
  return kind == PairKind::point_triangle ? point_triangle(x) : edge_edge(x);
}

// s(x) = min over u of f(x, u), where u slides the closest points inside their primitives. So
// ∇²s = f_xx − f_xu f_uu⁻¹ f_ux.
Mat12 squared_distance_hessian(PairKind kind, const Quad& x, const Closest& closest) {
  const Vec4& w = closest.weights;
  Mat12 hessian;
  for (int i = 0; i < 4; ++i) {
    for (int j = 0; j < 4; ++j) hessian.block<3, 3>(3 * i, 3 * j) = 2 * w[i] * w[j] * Mat3::Identity();
  }
  for_slides(kind, x, closest,
             [&](const Vec4&, const Vec12& mixed) { hessian -= 2 * mixed.lazyProduct(mixed.transpose()); });
  return hessian;
}

// The closest points stay closest, so they slide by δu = −f_uu⁻¹ f_ux δx.
Vec12 pull_back_closest(PairKind kind, const Quad& x, const Closest& closest, const Closest& slope) {
  Vec12 result;
  Vec4 by_weights = slope.weights;
  for (int i = 0; i < 4; ++i) {
    result.segment<3>(3 * i) = closest.weights[i] * slope.offset;
    by_weights[i] += slope.offset.dot(x[i] - x[0]);
  }
  for_slides(kind, x, closest, [&](const Vec4& shift, const Vec12& mixed) { result -= by_weights.dot(shift) * mixed; });
  return result;
}

}  // namespace gipc
