#include "energy/friction.hpp"

namespace gipc {
namespace {

Vec3 across(const Vec3& normal, const Vec3& vector) { return vector - normal * normal.dot(vector); }

}  // namespace

void Friction::lag(const std::vector<Contact>& contacts) {
  const Model& model = step_.model;
  grips_.clear();
  for (const Contact& contact : contacts) {
    const Pair& pair = contact.pair;
    const Vec4& weights = contact.closest.weights;
    const Properties& a = step_.properties[model.body_of[pair.points[0]]];
    const Properties& b = step_.properties[model.body_of[pair.points[3]]];
    const Vec3 velocity = across(contact.normal, weighted_sum(pair.points, weights, step_.start.v));
    const double sliding = std::clamp(velocity.norm() / model.settings.stick_speed - 1, 0.0, 1.0);
    const double mu = (1 - sliding) * (a.static_friction + b.static_friction) / 2 +
                      sliding * (a.dynamic_friction + b.dynamic_friction) / 2;
    if (mu * contact.force <= 0) continue;
    const Vec3 zero = Vec3::Zero(), dual = velocity * step_.dt / phi(velocity.norm() * step_.dt);
    grips_.push_back({pair, weights, contact.normal, mu * contact.force, zero, dual, Mat3::Zero(), zero});
  }
}

double Friction::evaluate(const Points& x, Points& gradient) {
  double energy = 0;
  for (Grip& grip : grips_) {
    const auto& points = grip.pair.points;
    Vec3 shift = Vec3::Zero();
    for (int i = 0; i < 4; ++i) shift += grip.weights[i] * (x[points[i]] - step_.start.x[points[i]]);
    grip.slip = across(grip.normal, shift);
    const double y = grip.slip.norm(), r = y / epsilon_;
    energy += grip.limit * (r < 1 ? y * r * (1 - r / 3) : y - epsilon_ / 3);
    const Vec3 drag = force(grip);
    for (int i = 0; i < 4; ++i) gradient[points[i]] -= grip.weights[i] * drag;
  }
  return energy;
}

// Linearising φ(y) dual = u gives ∂dual/∂u = (I − φ′ dual ûᵀ) / φ in the tangent plane; this is its symmetric part.
Mat3 Friction::tangent(const Grip& grip, const Vec3& dual) const {
  const double y = grip.slip.norm(), scale = phi(y), slope = y < epsilon_ ? scale / (2 * epsilon_ - y) : 1;
  const Mat3 along = slope / 2 * dual * grip.slip.normalized().transpose();
  return (Mat3::Identity() - grip.normal * grip.normal.transpose() - along - along.transpose()) / scale;
}

void Friction::add_hessian(const Points&, Curvature curvature, BlockMatrix& hessian) const {
  for (const Grip& grip : grips_) {
    const Mat3 slope = curvature == Curvature::exact ? tangent(grip, -force(grip) / grip.limit) : grip.tangent;
    step_.embedding.add_spring(grip.pair.points, grip.weights, grip.limit * slope, hessian);
  }
}

void Friction::linearise() {
  for (Grip& grip : grips_) {
    grip.tangent = tangent(grip, grip.dual);
    grip.pull = grip.slip / phi(grip.slip.norm());
  }
}

void Friction::follow(const Points& step) {
  for (Grip& grip : grips_) {
    grip.dual = grip.pull + grip.tangent * weighted_sum(grip.pair.points, grip.weights, step);
    grip.dual /= std::max(grip.dual.norm(), 1.0);
  }
}

double Friction::total_limit() const {
  double total = 0;
  for (const Grip& grip : grips_) total += grip.limit;
  return total;
}

double Friction::force_change(const Points& step) const {
  double total = 0;
  for (const Grip& grip : grips_) {
    total += grip.limit * (grip.tangent * weighted_sum(grip.pair.points, grip.weights, step)).norm();
  }
  return total;
}

}  // namespace gipc
