#include "energy/barrier.hpp"

namespace gipc {
namespace {

constexpr Jet kOne{1, 0, 0};

Vec3 edge_cross(const Quad& x) { return (x[1] - x[0]).cross(x[3] - x[2]); }

// ∂(edge × edge)/∂x.
Eigen::Matrix<double, 3, 12> cross_jacobian(const Quad& x) {
  const Mat3 u = skew(x[1] - x[0]), v = skew(x[3] - x[2]);
  Eigen::Matrix<double, 3, 12> jacobian;
  jacobian << v, -v, -u, u;
  return jacobian;
}

Vec12 cross_gradient(const Quad& x) { return 2 * cross_jacobian(x).transpose().lazyProduct(edge_cross(x)); }

Vec12 distance_gradient(const Closest& closest) {
  Vec12 gradient;
  for (int i = 0; i < 4; ++i) gradient.segment<3>(3 * i) = 2 * closest.weights[i] * closest.offset;
  return gradient;
}

// The part of ∇²c that is positive semi-definite.
Mat12 cross_gauss_newton(const Quad& x) {
  const auto jacobian = cross_jacobian(x);
  return 2 * jacobian.transpose().lazyProduct(jacobian);
}

Mat12 outer(const Vec12& a, const Vec12& b) { return a.lazyProduct(b.transpose()); }

Mat12 exact_hessian(const Contact& contact, const Quad& x) {
  const Jet &b = contact.energy, &m = contact.mollifier;
  const Vec12 ds = distance_gradient(contact.closest);
  const Mat12 d2s = squared_distance_hessian(contact.pair.kind, x, contact.closest);
  const Mat12 unmollified = b.curvature * outer(ds, ds) + b.slope * d2s;
  if (m.value == 1) return unmollified;
  const Vec12 dc = cross_gradient(x);
  Mat12 d2c = cross_gauss_newton(x);
  for (int i = 0; i < 2; ++i) {
    for (int j = 2; j < 4; ++j) {
      const Mat3 block = (j - i == 2 ? -2 : 2) * skew(edge_cross(x));
      d2c.block<3, 3>(3 * i, 3 * j) += block;
      d2c.block<3, 3>(3 * j, 3 * i) -= block;
    }
  }
  return m.value * unmollified + b.slope * m.slope * (outer(ds, dc) + outer(dc, ds)) +
         b.value * (m.curvature * outer(dc, dc) + m.slope * d2c);
}

}  // namespace

Jet barrier(double s, double s_hat) {
  const double gap = s - s_hat, log = std::log(s / s_hat), ratio = gap / s;
  return {-gap * gap * log, -gap * (2 * log + ratio), -2 * log + ratio * (ratio - 4)};
}

// A pair halfway into the barrier carries about 4 κ d̂³. That is matched to a firm press on one vertex of a soft body,
// or to the weight of a dynamic one, so that contacts work in the barrier's gentle range.
Barrier::Barrier(const Step& step, const std::vector<Pair>& near) : step_(step), near_(near) {
  for (int b = 0; b < count(step.model.bodies); ++b) {
    const Body& body = step.model.bodies[b];
    const double edge = body.is_cable() ? body.surface.thickness : body.surface.edge_length;
    force_scales_.push_back(body.is_soft()                   ? 0.05 * step.properties[b].youngs_modulus * edge * edge
                            : body.kind == BodyKind::dynamic ? 10 * step.properties[b].mass
                                                             : kInfinity);
  }
}

int Barrier::yielding_body(const Pair& pair) const {
  const Model& model = step_.model;
  const int a = model.body_of[pair.points[0]], b = model.body_of[pair.points[3]];
  const bool soft_a = model.bodies[a].is_soft(), soft_b = model.bodies[b].is_soft();
  if (soft_a != soft_b) return soft_a ? a : b;
  return force_scales_[a] <= force_scales_[b] ? a : b;
}

double Barrier::kappa(const Pair& pair) const {
  const Settings& settings = step_.model.settings;
  if (settings.barrier_stiffness > 0) return settings.barrier_stiffness;
  const double d_hat = settings.contact_distance;
  return force_scales_[yielding_body(pair)] / (d_hat * d_hat * d_hat);
}

// m = (2 − c/ε) c/ε below ε, a thousandth of the product of the edges' squared rest lengths.
Jet Barrier::mollifier(const Pair& pair, const Quad& x) const {
  if (pair.kind != PairKind::edge_edge) return kOne;
  const Quad rest = pair.at(step_.model.rest);
  const double epsilon = 1e-3 * (rest[1] - rest[0]).squaredNorm() * (rest[3] - rest[2]).squaredNorm();
  const double c = edge_cross(x).squaredNorm();
  if (c >= epsilon) return kOne;
  return {(2 - c / epsilon) * c / epsilon, 2 * (1 - c / epsilon) / epsilon, -2 / (epsilon * epsilon)};
}

std::optional<Contact> Barrier::contact(const Pair& pair, const Points& x) const {
  const Model& model = step_.model;
  const double d_hat = model.settings.contact_distance;
  const double radii = model.radii(model.body_of[pair.points[0]], model.body_of[pair.points[3]]);
  const Quad corners = pair.at(x);
  const Closest closest = closest_points(pair.kind, corners);
  const double s = closest.offset.squaredNorm();
  if (s >= (d_hat + radii) * (d_hat + radii)) return std::nullopt;
  const double k = kappa(pair), d = std::sqrt(s), gap = std::max(d - radii, 0.0), share = gap / d;
  const Jet unit = barrier(gap * gap, d_hat * d_hat);
  const Jet b{k * unit.value, k * unit.slope * share,
              k * (unit.curvature * share * share + unit.slope * radii / (2 * s * d))};
  const Jet m = mollifier(pair, corners);
  Vec12 slope = m.value * b.slope * distance_gradient(closest);
  if (m.value < 1) slope += b.value * m.slope * cross_gradient(corners);
  const double force = -2 * d * m.value * b.slope, stiffness = m.value * (4 * s * b.curvature + 2 * b.slope);
  return Contact{pair, closest, gap, b, m, closest.offset / d, force, stiffness, slope};
}

double Barrier::evaluate(const Points& x, Points& gradient) {
  double energy = 0;
  contacts_.clear();
  for (const Pair& pair : near_) {
    const std::optional<Contact> found = contact(pair, x);
    if (!found) continue;
    if (std::isinf(found->energy.value)) return kInfinity;
    energy += found->mollifier.value * found->energy.value;
    pair.scatter(found->gradient, gradient);
    contacts_.push_back(*found);
  }
  return energy;
}

// With the closest points held, the Hessian in their offset has the eigenvalue ∂²E/∂d² > 0 along the normal, and
// ∂E/∂d / d < 0 twice across it. So its projection is a spring along the normal, with no decomposition to compute
// (Huang et al. 2024, "GIPC: Fast and Stable Gauss-Newton Optimization of IPC Barrier Energy").
void Barrier::add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const {
  const Embedding& embedding = step_.embedding;
  for (const Contact& contact : contacts_) {
    const Pair& pair = contact.pair;
    if (curvature == Curvature::exact) {
      embedding.add_dense(pair.points, exact_hessian(contact, pair.at(x)), hessian);
      continue;
    }
    const Mat3 spring = contact.stiffness * contact.normal * contact.normal.transpose();
    embedding.add_spring(pair.points, contact.closest.weights, spring, hessian);
    if (contact.mollifier.value == 1) continue;
    const double weight = contact.energy.value * contact.mollifier.slope;
    embedding.add_dense(pair.points, weight * cross_gauss_newton(pair.at(x)), hessian);
  }
}

void Barrier::add_response(const Points& x, const Points& w, Points& forces) const {
  for (const Contact& contact : contacts_) {
    const Vec12 along = contact.pair.gather(w);
    if (!along.isZero(0)) contact.pair.scatter(-exact_hessian(contact, contact.pair.at(x)).lazyProduct(along), forces);
  }
}

void Barrier::pull_back(const Points&, const Points& w, Slopes& slopes) const {
  for (const Contact& contact : contacts_) {
    pull_back_kappa(contact.pair, -contact.gradient.dot(contact.pair.gather(w)), slopes);
  }
}

void Barrier::pull_back_force(const Contact& contact, double by_force, Slopes& slopes) const {
  const double d = contact.closest.offset.norm();
  const Vec12 slope =
      contact.stiffness / (2 * d) * distance_gradient(contact.closest) +
      2 * d * contact.energy.slope * contact.mollifier.slope * cross_gradient(contact.pair.at(step_.start.x));
  contact.pair.scatter(-by_force * slope, slopes.x);
  pull_back_kappa(contact.pair, by_force * contact.force, slopes);
}

void Barrier::pull_back_kappa(const Pair& pair, double value, Slopes& slopes) const {
  const int body = yielding_body(pair);
  if (step_.model.settings.barrier_stiffness > 0 || !step_.model.bodies[body].is_soft()) return;
  slopes.bodies[body].material[0] += value / step_.properties[body].youngs_modulus;
}

double Barrier::least_distance() const {
  double least = kInfinity;
  for (const Contact& contact : contacts_) least = std::min(least, contact.gap);
  return least;
}

double Barrier::total_force() const {
  double total = 0;
  for (const Contact& contact : contacts_) total += contact.force;
  return total;
}

double Barrier::force_change(const Points& step) const {
  double total = 0;
  for (const Contact& contact : contacts_) {
    const Vec3 shift = weighted_sum(contact.pair.points, contact.closest.weights, step);
    total += contact.stiffness * std::abs(contact.normal.dot(shift));
  }
  return total;
}

}  // namespace gipc
