#include "solver/environment.hpp"

#include "geometry/intersection.hpp"
#include "scene/readings.hpp"

namespace gipc {

Environment::Environment(const Model& model) : model_(&model), embedding_(model, {}), workspace_(model) {
  for (const Body& body : model.bodies) properties_.push_back(body.properties);
  reset();
}

void Environment::restore(State state) {
  state_ = std::move(state);
  embedding_ = Embedding(*model_, state_.holding);
  workspace_ = Workspace(*model_);
}

void Environment::reset() {
  State state;
  state.x = state.v = Points(model_->rest.size(), Vec3::Zero());
  for (const Body& body : model_->bodies) {
    const Frame frame = body.centred(body.pose);
    state.targets.push_back(frame);
    if (!body.is_soft()) body.set_frame(frame, state.x);
    for (int p = body.first; p < body.first + body.size; ++p) state.x[p] = frame(model_->rest[p]);
  }
  state.loads.assign(model_->bodies.size(), Vec6::Zero());
  state.flows.resize(model_->flows);
  state.joint_positions.assign(model_->joints.size(), 0);
  state.holding.assign(model_->attachments.size(), true);
  state.reactions.assign(model_->attachments.size(), Vec6::Zero());
  restore(std::move(state));
  teleported();
}

void Environment::teleported() {
  embedding_.expand(state_.x);
  embedding_.expand(state_.v);
  state_.verified = false;
}

std::vector<std::pair<int, int>> Environment::verify() {
  std::vector<std::pair<int, int>> faults;
  if (state_.verified) return faults;
  const std::vector<Body>& bodies = model_->bodies;
  const double clearance = 1e-4 * model_->settings.contact_distance;
  for (const auto& [a, b] : model_->colliding) {
    if (intersect(bodies[a].surface, bodies[b].surface, state_.x, clearance)) faults.emplace_back(a, b);
  }
  for (int b = 0; b < count(bodies); ++b) {
    if (has_inverted_element(bodies[b].mesh, state_.x)) faults.emplace_back(b, b);
  }
  state_.verified = faults.empty();
  return faults;
}

void Environment::set_pose(int index, const Frame& pose) {
  const Body& body = model_->bodies[index];
  const Frame frame = body.centred(pose);
  if (body.is_soft()) {
    for (int p = body.first; p < body.first + body.size; ++p) state_.x[p] = frame(model_->rest[p]);
    if (body.is_plastic()) std::fill_n(flows(index), body.mesh.elements.size(), Flow());
    return teleported();
  }
  const Frame back = body.frame(state_.x).inverse();
  for (const Body& soft : model_->bodies) {
    if (soft.carrier < 0 || !state_.holding[soft.carrier] || model_->attachments[soft.carrier].parent != index)
      continue;
    for (int p = soft.first; p < soft.first + soft.size; ++p) state_.x[p] = frame(back(state_.x[p]));
  }
  const Frame rate = body.frame(state_.v);
  body.set_frame({rate.linear * back.linear * frame.linear, rate.origin}, state_.v);
  body.set_frame(frame, state_.x);
  state_.targets[index] = frame;
  teleported();
}

void Environment::set_vertices(int index, const double* positions) {
  const Body& body = model_->bodies[index];
  for (int i = 0; i < body.size; ++i) state_.x[body.first + i] = Vec3::Map(positions + 3 * i);
  teleported();
}

void Environment::set_velocity(int index, const Vec6& velocity) {
  const Body& body = model_->bodies[index];
  const Vec3 linear = velocity.head<3>(), angular = velocity.tail<3>(), centre = centre_of(*model_, state_, index);
  if (body.is_soft()) {
    for (int p = body.first; p < body.first + body.size; ++p)
      state_.v[p] = linear + angular.cross(state_.x[p] - centre);
  } else {
    body.set_frame({skew(angular) * body.frame(state_.x).linear, linear}, state_.v);
  }
  embedding_.expand(state_.v);
}

void Environment::set_vertex_velocities(int index, const double* velocities) {
  const Body& body = model_->bodies[index];
  for (int i = 0; i < body.size; ++i) state_.v[body.first + i] = Vec3::Map(velocities + 3 * i);
  embedding_.expand(state_.v);
}

void Environment::release(int attachment) {
  if (!state_.holding[attachment]) return;
  state_.holding[attachment] = false;
  state_.reactions[attachment].setZero();
  restore(std::move(state_));
}

void Environment::set_material(int body, const double* material) {
  properties_[body].set_material(material);
  workspace_.bulk_x.clear();
}

Eigen::AngleAxisd Environment::turn_to(const Frame& target, int body) const {
  return Eigen::AngleAxisd(Mat3(target.linear * pose_of(*model_, state_, body).linear.transpose()));
}

// A kinematic body moves along the chord to its target, which shrinks it on the way. So a wide turn is cut into parts.
int Environment::parts() const {
  constexpr double kMaxTurn = 0.3;  // [rad]
  int parts = 1;
  for (int b = 0; b < count(model_->bodies); ++b) {
    if (model_->bodies[b].kind != BodyKind::kinematic) continue;
    parts = std::max(parts, static_cast<int>(std::ceil(turn_to(state_.targets[b], b).angle() / kMaxTurn)));
  }
  return parts;
}

Report Environment::step(double dt, const Cancelled& cancelled) {
  const std::vector<Frame> targets = state_.targets;
  const int parts = this->parts();
  Report report;
  for (int left = parts; left > 0 && report.converged; --left) {
    const double behind = 1 - 1.0 / left;
    for (int b = 0; b < count(targets); ++b) {
      if (model_->bodies[b].kind != BodyKind::kinematic) continue;
      const Eigen::AngleAxisd turn = turn_to(targets[b], b);
      state_.targets[b] = {rotation_by(-behind * turn.angle() * turn.axis()) * targets[b].linear,
                           targets[b].origin - behind * (targets[b].origin - centre_of(*model_, state_, b))};
    }
    const Report part = advance(dt / parts, cancelled);
    report = {part.converged && reached_targets(), report.iterations + part.iterations};
  }
  state_.targets = targets;
  return report;
}

Report Environment::advance(double dt, const Cancelled& cancelled) {
  const Step step = step_of(dt);
  Newton newton(step, workspace_);
  const Report report = newton.minimise(cancelled);
  const Points& x = newton.result().x;
  for (int p = 0; p < count(x); ++p) state_.v[p] = (x[p] - state_.x[p]) / dt;
  state_.flows = newton.potential().plasticity.flows_after(x);
  for (int j = 0; j < count(model_->joints); ++j) {
    state_.joint_positions[j] = joint_position(*model_, model_->joints[j], x, state_.joint_positions[j]);
  }
  state_.x = x;
  record_forces(newton);
  return report;
}

bool Environment::reached_targets() const {
  for (int b = 0; b < count(model_->bodies); ++b) {
    const Body& body = model_->bodies[b];
    if (body.kind != BodyKind::kinematic) continue;
    const Frame frame = body.frame(state_.x), &target = state_.targets[b];
    const double error = (frame.origin - target.origin).norm() + body.radius * (frame.linear - target.linear).norm();
    if (error > model_->settings.contact_distance) return false;
  }
  return true;
}

void Environment::record_forces(const Newton& newton) {
  state_.contact_forces.clear();
  const auto record = [&](const Pair& pair, int i, const Vec3& force, double friction = 0, double limit = 0) {
    const int other = model_->body_of[pair.points[i < first_size(pair.kind) ? 3 : 0]];
    if (limit > 0 || !force.isZero(0)) state_.contact_forces.push_back({pair.points[i], other, force, friction, limit});
  };
  for (const Contact& contact : newton.potential().barrier.contacts()) {
    for (int i = 0; i < 4; ++i) record(contact.pair, i, -contact.gradient.segment<3>(3 * i));
  }
  const Friction& friction = newton.potential().friction;
  for (const Friction::Grip& grip : friction.grips()) {
    const Vec3 force = friction.force(grip);
    for (int i = 0; i < 4; ++i) {
      const double share = std::abs(grip.weights[i]);
      record(grip.pair, i, grip.weights[i] * force, share * force.norm(), share * grip.limit);
    }
  }

  // Whatever is out of balance on an attached vertex is borne by its parent.
  for (int a = 0; a < count(model_->attachments); ++a) {
    if (!state_.holding[a]) continue;
    const Attachment& attachment = model_->attachments[a];
    const Vec3 centre = centre_of(*model_, state_, attachment.parent);
    state_.reactions[a].setZero();
    for (const int p : attachment.points)
      state_.reactions[a] -= wrench_of(newton.result().gradient[p], state_.x[p] - centre);
  }
}

}  // namespace gipc
