#include "scene/readings.hpp"

#include <Eigen/SVD>

namespace gipc {
namespace {

// The mean of f(point) over a soft body's mass.
template <class Value, class Function>
Value mean(const Model& model, const Body& body, Function f) {
  Value sum = Value::Zero();
  double volume = 0;
  for (int p = body.first; p < body.first + body.size; ++p) {
    sum += model.volumes[p] * f(p);
    volume += model.volumes[p];
  }
  return sum / volume;
}

Mat3 nearest_rotation(const Mat3& matrix) {
  const Eigen::JacobiSVD<Mat3> svd(matrix, Eigen::ComputeFullU | Eigen::ComputeFullV);
  Mat3 u = svd.matrixU();
  if (u.determinant() * svd.matrixV().determinant() < 0) u.col(2) *= -1;
  return u * svd.matrixV().transpose();
}

bool is_between(const Model& model, const ContactForce& contact, int body, int other) {
  return model.body_of[contact.point] == body && (other < 0 || contact.other_body == other);
}

}  // namespace

Vec3 centre_of(const Model& model, const State& state, int index) {
  const Body& body = model.bodies[index];
  return body.is_soft() ? mean<Vec3>(model, body, [&](int p) { return state.x[p]; }) : state.x[body.node];
}

Frame pose_of(const Model& model, const State& state, int index) {
  const Body& body = model.bodies[index];
  const Vec3 centre = centre_of(model, state, index);
  const auto spread = [&](int p) { return Mat3((state.x[p] - centre) * model.rest[p].transpose()); };
  const Mat3 rotation = nearest_rotation(body.is_soft() ? mean<Mat3>(model, body, spread) : body.frame(state.x).linear);
  return {rotation, centre - rotation * body.centre};
}

Vec6 velocity_of(const Model& model, const State& state, int index) {
  const Body& body = model.bodies[index];
  Vec6 velocity;
  if (!body.is_soft()) {
    velocity << state.v[body.node], unskew(body.frame(state.v).linear * body.frame(state.x).linear.inverse());
    return velocity;
  }
  const Vec3 centre = centre_of(model, state, index);
  velocity = mean<Vec6>(model, body, [&](int p) { return wrench_of(state.v[p], state.x[p] - centre); });
  const Mat3 inertia = mean<Mat3>(model, body, [&](int p) {
    const Mat3 arm = skew(state.x[p] - centre);
    // A cable's girth keeps this invertible when it lies straight.
    return Mat3(body.surface.thickness * body.surface.thickness / 2 * Mat3::Identity() - arm * arm);
  });
  velocity.tail<3>() = inertia.inverse() * Vec3(velocity.tail<3>());
  return velocity;
}

Vec6 contact_wrench(const Model& model, const State& state, int body, int other) {
  const Vec3 centre = centre_of(model, state, body);
  Vec6 wrench = Vec6::Zero();
  for (const ContactForce& contact : state.contact_forces) {
    if (is_between(model, contact, body, other)) wrench += wrench_of(contact.force, state.x[contact.point] - centre);
  }
  return wrench;
}

void contact_forces(const Model& model, const State& state, int body, int other, double* by_vertex) {
  std::fill_n(by_vertex, 3 * model.bodies[body].size, 0.0);
  for (const ContactForce& contact : state.contact_forces) {
    if (!is_between(model, contact, body, other)) continue;
    Vec3::Map(by_vertex + 3 * (contact.point - model.bodies[body].first)) += contact.force;
  }
}

void friction_forces(const Model& model, const State& state, int body, int other, double* by_vertex) {
  std::fill_n(by_vertex, 3 * model.bodies[body].size, 0.0);
  for (const ContactForce& contact : state.contact_forces) {
    if (!is_between(model, contact, body, other)) continue;
    double* const row = by_vertex + 3 * (contact.point - model.bodies[body].first);
    row[0] += contact.friction;
    row[1] += contact.friction_limit;
  }
}

}  // namespace gipc
