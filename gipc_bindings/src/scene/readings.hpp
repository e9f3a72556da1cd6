// What users read from a state. All in world axes; velocities and torques refer to the body's centre.
#pragma once

#include "scene/model.hpp"
#include "scene/state.hpp"

namespace gipc {

inline Vec6 wrench_of(const Vec3& force, const Vec3& arm) { return (Vec6() << force, arm.cross(force)).finished(); }

// The centre of mass [m].
Vec3 centre_of(const Model& model, const State& state, int body);
// A soft body's pose and velocity are those of the rigid motion that fits it best.
Frame pose_of(const Model& model, const State& state, int body);
Vec6 velocity_of(const Model& model, const State& state, int body);

// The forces of contact and friction from one other body, or from all of them if `other` is negative.
Vec6 contact_wrench(const Model& model, const State& state, int body, int other);
void contact_forces(const Model& model, const State& state, int body, int other, double* by_vertex);
// The size of each vertex's friction force and Coulomb's limit on it [N], in the first two of three columns.
void friction_forces(const Model& model, const State& state, int body, int other, double* by_vertex);

}  // namespace gipc
