// One independent copy of a scene. Bodies and attachments go by their index in the model; inputs are trusted.
#pragma once

#include "solver/newton.hpp"

namespace gipc {

class Environment {
 public:
  explicit Environment(const Model& model);

  // Leaves a state free of intersections even when it fails to converge. The state must be verified.
  Report step(double dt, const Cancelled& cancelled);

  // The pairs of bodies that intersect. A body paired with itself crosses itself or has an inverted element.
  std::vector<std::pair<int, int>> verify();

  const State& state() const { return state_; }
  void restore(State state);
  void reset();

  // Teleports. A rigid body takes its target, and the soft bodies that it carries, along. A soft one forgets its
  // plastic flow.
  void set_pose(int body, const Frame& pose);
  void set_vertices(int body, const double* positions);
  Flow* flows(int body) { return &state_.flows[model_->bodies[body].first_flow]; }
  // The velocity of the centre, then the angular velocity [m/s], [rad/s].
  void set_velocity(int body, const Vec6& velocity);
  void set_vertex_velocities(int body, const double* velocities);
  void set_target(int body, const Frame& pose) { state_.targets[body] = model_->bodies[body].centred(pose); }
  void set_load(int body, const Vec6& wrench) { state_.loads[body] = wrench; }
  void release(int attachment);
  void set_material(int body, const double* material);
  Properties& properties(int body) { return properties_[body]; }

  // The givens of a step from the present state.
  Step step_of(double dt) const { return {*model_, properties_, embedding_, state_, dt}; }
  // Every pair in contact now, among a few more.
  const std::vector<Pair>& near() { return workspace_.collisions.near(state_.x); }
  // Into how many parts the next step will be cut.
  int parts() const;

 private:
  Eigen::AngleAxisd turn_to(const Frame& target, int body) const;
  Report advance(double dt, const Cancelled& cancelled);
  void record_forces(const Newton& newton);
  bool reached_targets() const;
  void teleported();

  const Model* model_;
  std::vector<Properties> properties_;
  State state_;
  Embedding embedding_;
  Workspace workspace_;
};

}  // namespace gipc
