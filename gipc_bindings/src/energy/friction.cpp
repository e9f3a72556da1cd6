#include "energy/friction.hpp"

namespace gipc {
namespace {

Vec3 across(const Vec3& normal, const Vec3& vector) { return vector - normal * normal.dot(vector); }

// A pair's coefficient from its two bodies', and its derivatives by each.
struct Combined {
  double value, by_a, by_b;
};

Combined combine(CombineMode mode, double a, double b) {
  if (mode == CombineMode::multiply) return {a * b, b, a};
  const double share = mode == CombineMode::average || a == b ? 0.5 : (a < b) == (mode == CombineMode::min);
  return {share * a + (1 - share) * b, share, 1 - share};
}

// The static and the dynamic μ of a pair.
std::array<Combined, 2> coefficients(const Step& step, const Pair& pair) {
  const Properties& a = step.properties[step.model.body_of[pair.points[0]]];
  const Properties& b = step.properties[step.model.body_of[pair.points[3]]];
  const CombineMode mode = std::max(a.friction_combine, b.friction_combine);
  return {combine(mode, a.static_friction, b.static_friction), combine(mode, a.dynamic_friction, b.dynamic_friction)};
}

}  // namespace

void Friction::lag() {
  grips_.clear();
  for (const Contact& contact : barrier_.contacts()) {
    const Pair& pair = contact.pair;
    const Vec4& weights = contact.closest.weights;
    const Vec3 velocity = across(contact.normal, weighted_sum(pair.points, weights, step_.start.v));
    const auto [at_rest, moving] = coefficients(step_, pair);
    const double share = sliding(velocity.norm()), mu = (1 - share) * at_rest.value + share * moving.value;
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
    const Mat3 slope = curvature == Curvature::exact ? exact_tangent(grip) : grip.tangent;
    step_.embedding.add_spring(grip.pair.points, grip.weights, grip.limit * slope, hessian);
  }
}

void Friction::add_response(const Points& w, Points& forces) const {
  for (const Grip& grip : grips_) {
    const Vec3 change = grip.limit * exact_tangent(grip) * weighted_sum(grip.pair.points, grip.weights, w);
    for (int i = 0; i < 4; ++i) forces[grip.pair.points[i]] -= grip.weights[i] * change;
  }
}

// The work is −μ λ a·u/φ, with a = Σ weights[i] w[i]. All that was lagged depends on the start of the step: λ, the
// normal and the weights on its positions, and μ on its velocities.
void Friction::pull_back(const Points& x, const Points& w, Slopes& slopes) const {
  const State& start = step_.start;
  for (const Grip& grip : grips_) {
    const Pair& pair = grip.pair;
    const Contact contact = *barrier_.contact(pair, start.x);
    const Vec3 &normal = grip.normal, along = weighted_sum(pair.points, grip.weights, w);
    Closest by_closest{Vec4::Zero(), Vec3::Zero()};
    // Carries a slope back through the part across the normal of Σ weights[i] values[i], and returns that sum's.
    const auto through_across = [&](const Vec12& values, const Vec3& slope) {
      const Eigen::Map<const Eigen::Matrix<double, 3, 4>> columns(values.data());
      const Vec3 sum = columns.lazyProduct(grip.weights), by_sum = across(normal, slope);
      const Vec3 by_normal = -normal.dot(sum) * slope - normal.dot(slope) * sum;
      by_closest.offset += across(normal, by_normal) / contact.closest.offset.norm();
      by_closest.weights += columns.transpose().lazyProduct(by_sum);
      return by_sum;
    };

    const Vec3 drag = force(grip), normal_part = normal * normal.dot(along) / phi(grip.slip.norm());
    const Vec3 by_slip = -grip.limit * (exact_tangent(grip) * along + normal_part);
    const Vec3 by_shift = through_across(pair.gather(x) - pair.gather(start.x), by_slip);

    const double work = drag.dot(along), by_mu = work * contact.force / grip.limit;
    const Vec3 velocity = across(normal, weighted_sum(pair.points, grip.weights, start.v));
    const double share = sliding(velocity.norm());
    const auto [at_rest, moving] = coefficients(step_, pair);
    const double drop = moving.value - at_rest.value;
    const double by_speed = share > 0 && share < 1 ? by_mu * drop / step_.model.settings.stick_speed : 0;
    const Vec3 by_velocity = through_across(pair.gather(start.v), by_speed * velocity.normalized());
    slopes.bodies[step_.model.body_of[pair.points[0]]].friction +=
        by_mu * Eigen::Vector2d((1 - share) * at_rest.by_a, share * moving.by_a);
    slopes.bodies[step_.model.body_of[pair.points[3]]].friction +=
        by_mu * Eigen::Vector2d((1 - share) * at_rest.by_b, share * moving.by_b);

    for (int i = 0; i < 4; ++i) {
      by_closest.weights[i] += drag.dot(w[pair.points[i]]);
      slopes.x[pair.points[i]] -= grip.weights[i] * by_shift;
      slopes.v[pair.points[i]] += grip.weights[i] * by_velocity;
    }
    pair.scatter(pull_back_closest(pair.kind, pair.at(start.x), contact.closest, by_closest), slopes.x);
    barrier_.pull_back_force(contact, work / contact.force, slopes);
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
