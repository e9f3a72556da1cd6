#include "solver/newton.hpp"

#include <utility>

namespace gipc {
namespace {

// Converged once a step changes the contact forces by less than this share. The step is still taken.
constexpr double kForceTolerance = 0.02;
// The bulk Hessian is renewed when an edge has changed by this share of its length, or when its curvature along a
// step was wrong by this share.
constexpr double kMaxDrift = 0.3, kMaxMismatch = 0.25, kHarmlessDrift = 2e-3;
constexpr int kProjectedSteps = 4;  // Full ones, before the true Hessian gets another chance.
// Gaps, as shares of the contact distance: one that makes kinematic bodies wait, one that lets them go on, and one
// that stops them for good.
constexpr double kTight = 0.04, kLoose = 0.15, kBlocked = 1e-3;
constexpr double kShortMove = 5e-3;  // As a share of the contact distance.
constexpr double kMaxTurn = 0.4;     // Of a rigid body in one iteration [rad].
constexpr double kKeepVolume = 0.2;  // The share of its volume that the flattest element keeps in one iteration.

// G such that a rigid body's axes change by G × axes.
Mat3 relative_change(const Body& body, const Points& x, const Points& change) {
  return body.frame(change).linear * body.frame(x).linear.inverse();
}

// The greatest change that shifting each point makes to a soft body's edge, relative to its length.
template <class Shift>
double edge_change(const Model& model, Shift shift) {
  double squared = 0;
  for (const Body& body : model.bodies) {
    for (int e = 0; e < body.mesh.edges; ++e) {
      const TetMesh::Link& edge = body.mesh.links[e];
      const double change = (shift(edge.a) - shift(edge.b)).squaredNorm();
      if (change > squared * edge.squared_length) squared = change / edge.squared_length;
    }
  }
  return std::sqrt(squared);
}

}  // namespace

Newton::Newton(const Step& step, Workspace& workspace)
    : step_(step), workspace_(workspace), potential_(step, workspace.collisions.near(step.start.x)) {
  if (std::abs(workspace.bulk_dt - step.dt) > 1e-3 * step.dt) workspace.bulk_x.clear();
  current_.x = step.start.x;
  potential_.evaluate(current_);
}

Report Newton::minimise(const Cancelled& cancelled) {
  const Settings& settings = step_.model.settings;
  const auto gap = [&] { return potential_.barrier.least_distance() / settings.contact_distance; };
  Report report{false, 0};
  const auto may_go_on = [&] { return report.iterations < settings.max_iterations && !cancelled(); };
  try_coasting();
  while (may_go_on()) {
    ++report.iterations;
    Progress progress = iterate();
    report.converged = progress == Progress::converged;
    if (report.converged || progress == Progress::stuck) break;
    if (gap() > kTight || !potential_.rigid_motion.pause(current_.x, settings.tolerance)) continue;

    // A kinematic body's spring outweighs any barrier, so the line search would let it squeeze a gap until no step
    // fits. It waits instead, while the rest gives way.
    potential_.evaluate(current_);
    for (progress = Progress::moved; progress == Progress::moved && gap() < kLoose && may_go_on();
         ++report.iterations) {
      progress = iterate();
    }
    potential_.rigid_motion.resume();
    potential_.evaluate(current_);
    if (gap() < kBlocked) break;
  }
  return report;
}

Newton::Progress Newton::iterate() {
  if (!find_direction()) return Progress::stuck;
  // An old Hessian is good for corrections, not for a long first stride.
  if (std::exchange(first_iteration_, false) &&
      edge_change(step_.model, [&](int p) { return direction_[p]; }) > 2 * kMaxDrift && bulk_drift() > kHarmlessDrift) {
    workspace_.bulk_x.clear();
    if (!find_direction()) return Progress::stuck;
  }
  const bool negligible = direction_is_negligible();
  const double length = line_search(!negligible, 30);
  if (length == 0) {
    if (workspace_.bulk_x == current_.x) return Progress::stuck;
    workspace_.bulk_x.clear();  // An old Hessian may be to blame.
    return Progress::moved;
  }
  for (int p = 0; p < count(direction_); ++p) direction_[p] = current_.x[p] - trial_.x[p];
  potential_.friction.follow(direction_);
  judge_bulk();
  if (length == 1 && projected_steps_left_ > 0) --projected_steps_left_;
  return negligible && length == 1 && !bulk_misleads_ ? Progress::converged : Progress::moved;
}

// While the drives keep their pace, the last step's motion is an excellent guess at this one's.
void Newton::try_coasting() {
  const State& start = step_.start;
  direction_ = start.v;
  for (Vec3& shift : direction_) shift *= step_.dt;
  Points goal(step_.model.nodes);
  double pace = 0, change_of_pace = 0;
  for (int b = 0; b < count(step_.model.bodies); ++b) {
    const Body& body = step_.model.bodies[b];
    if (body.kind == BodyKind::dynamic) {
      const Mat3 spin = skew(unskew(relative_change(body, start.x, direction_)));
      body.set_frame({spin * body.frame(start.x).linear, direction_[body.node]}, direction_);
    }
    if (body.kind != BodyKind::kinematic) continue;
    body.set_frame(start.targets[b], goal);
    for (int node = body.node; node < body.node + 4; ++node) {
      const Vec3 shift = goal[node] - start.x[node];
      pace += shift.squaredNorm();
      change_of_pace += (shift - direction_[node]).squaredNorm();
      direction_[node] = shift;
    }
  }
  const double tolerance = step_.model.settings.tolerance;
  if (change_of_pace > pace / 4 + tolerance * tolerance) return;
  line_search(true, 0);
}

// The bulk's true Hessian converges fastest, so it is projected only after it has proved indefinite (Longva et al.
// 2023, "Pitfalls of Projection: A study of Newton-type solvers for incremental potentials").
bool Newton::find_direction() {
  const Model& model = step_.model;
  LinearSystem& system = workspace_.system;
  potential_.friction.linearise();
  potential_.add_contact_hessian(current_.x, Curvature::projected, Curvature::projected,
                                 system.new_contact(model.nodes));
  bool renew = bulk_misleads_ || bulk_drift() > kMaxDrift || !system.contact_fits();
  for (;; renew = true) {
    if (renew) {
      potential_.add_bulk_hessian(current_.x, projected_steps_left_ ? Curvature::projected : Curvature::exact,
                                  system.new_bulk(model.nodes));
      workspace_.bulk_x = current_.x;
      workspace_.bulk_dt = step_.dt;
    }
    if (system.factor(model, step_.embedding)) break;
    workspace_.bulk_x.clear();
    if (renew && projected_steps_left_) return false;
    if (renew) projected_steps_left_ = kProjectedSteps;
  }
  direction_ = current_.gradient;
  step_.embedding.reduce(direction_);
  system.solve(direction_);
  bool finite = true;
  for (int node = 0; node < model.nodes; ++node) {
    direction_[node] = -direction_[node];
    finite = finite && direction_[node].allFinite();
  }
  step_.embedding.expand(direction_);
  return finite;
}

// A short step is not enough: contacts are so stiff that it can still change their forces greatly.
bool Newton::direction_is_negligible() const {
  double longest = 0;
  for (int node = 0; node < step_.model.nodes; ++node) {
    longest = std::max(longest, direction_[node].lpNorm<Eigen::Infinity>());
  }
  const double tolerance = step_.model.settings.tolerance;
  if (longest >= tolerance) return false;
  const double change = potential_.barrier.force_change(direction_) + potential_.friction.force_change(direction_);
  const double force = std::max(potential_.barrier.total_force(), potential_.friction.total_limit());
  return change <= kForceTolerance * force || longest < 1e-4 * tolerance;
}

// How far the soft bodies have deformed or turned since the bulk Hessian was computed.
double Newton::bulk_drift() const {
  const Points &x = current_.x, &then = workspace_.bulk_x;
  return then.empty() ? kInfinity : edge_change(step_.model, [&](int p) { return Vec3(x[p] - then[p]); });
}

// Compares the curvature that an old bulk Hessian promised along the last move with the curvature met.
void Newton::judge_bulk() {
  double met = 0;
  for (int p = 0; p < step_.model.soft_points; ++p) {
    met += direction_[p].dot(current_.bulk_gradient[p] - trial_.bulk_gradient[p]);
  }
  const double promised = workspace_.system.bulk().quadratic(direction_);
  // An element can start or stop yielding with hardly any drift, so only a Hessian that was new is above doubt.
  const double harmless = step_.model.flows && workspace_.bulk_x != trial_.x ? 0 : kHarmlessDrift;
  bulk_misleads_ = std::abs(met - promised) > kMaxMismatch * std::abs(promised) && bulk_drift() > harmless;
}

// A light cable can move with less change of energy than a gel's rounding. Over so short a move, the mean slope tells.
bool Newton::trial_is_lower() const {
  if (trial_.energy <= current_.energy) return true;
  double work = 0;
  for (int p = 0; p < count(trial_.x); ++p) {
    const Vec3 shift = trial_.x[p] - current_.x[p];
    if (shift.lpNorm<Eigen::Infinity>() > kShortMove * step_.model.settings.contact_distance) return false;
    work += shift.dot(trial_.gradient[p] + current_.gradient[p]);
  }
  return work < 0;
}

// Returns the share of the direction taken, or 0. After a move, `trial_` holds the iterate that was left.
double Newton::line_search(bool descend, int max_halvings) {
  constexpr int kMaxTrials = 60;
  double length = 1;
  for (const Body& body : step_.model.bodies) {
    if (body.is_soft()) continue;
    length = std::min(length, std::sqrt(2.0) * kMaxTurn / body.frame(direction_).linear.norm());
  }
  for (int trials = 0, halvings = 0; trials < kMaxTrials && halvings <= max_halvings && length > 0; ++trials) {
    move(length);
    const double safe = workspace_.collisions.sweep(current_.x, trial_.x);
    if (safe < 1) {
      length *= 0.95 * safe;
      continue;
    }
    potential_.evaluate(trial_);
    if (std::isfinite(trial_.energy) && trial_.least_volume_ratio > kKeepVolume * current_.least_volume_ratio &&
        (!descend || trial_is_lower())) {
      std::swap(current_, trial_);
      return length;
    }
    length /= 2;
    ++halvings;
  }
  workspace_.collisions.sweep(current_.x, current_.x);
  potential_.evaluate(current_);
  return 0;
}

// A straight move would stretch a turning body, which its rigidity forbids; so it turns along the arc instead.
void Newton::move(double length) {
  trial_.x = current_.x;
  for (int node = 0; node < step_.model.nodes; ++node) trial_.x[node] += length * direction_[node];
  for (const Body& body : step_.model.bodies) {
    if (body.kind != BodyKind::dynamic) continue;
    const Mat3 change = length * relative_change(body, current_.x, direction_);
    const Mat3 stretch = Mat3::Identity() + (change + change.transpose()) / 2;
    const Mat3 axes = rotation_by(unskew(change)) * stretch * body.frame(current_.x).linear;
    body.set_frame({axes, trial_.x[body.node]}, trial_.x);
  }
  potential_.joints.keep_hinges(current_.x, direction_, length, trial_.x);
  step_.embedding.expand(trial_.x);
}

}  // namespace gipc
