#include "energy/rigid_motion.hpp"

#include <Eigen/Eigenvalues>

namespace gipc {
namespace {

constexpr double kKinematicStiffness = 1e9;  // 100 N holds a body back by 0.1 µm [N/m].
constexpr double kRigidity = 1e8;            // [N/m], and for each kilogram above one.

Vec12 coordinates(const Body& body, const Points& x) {
  Vec12 q;
  for (int k = 0; k < 4; ++k) q.segment<3>(3 * k) = x[body.node + k];
  return q;
}

Mat3 strain(const Mat3& axes) { return axes.transpose() * axes - Mat3::Identity(); }

// The matrix that takes a small change of q to (shift, turn), about a rotation: turn = ½ Σ axis × δaxis.
Eigen::Matrix<double, 6, 12> twist_matrix(const Mat3& axes, double radius) {
  Eigen::Matrix<double, 6, 12> twist = Eigen::Matrix<double, 6, 12>::Zero();
  twist.topLeftCorner<3, 3>().setIdentity();
  for (int k = 0; k < 3; ++k) twist.block<3, 3>(3, 3 + 3 * k) = skew(axes.col(k)) / (2 * radius);
  return twist;
}

Mat3 positive_part(const Mat3& symmetric, double floor) {
  Eigen::SelfAdjointEigenSolver<Mat3> eigen;
  eigen.computeDirect(symmetric);
  const Mat3& axes = eigen.eigenvectors();
  return axes * eigen.eigenvalues().cwiseMax(floor).asDiagonal() * axes.transpose();
}

}  // namespace

RigidMotion::RigidMotion(const Step& step) : step_(step) {
  for (int b = 0; b < count(step.model.bodies); ++b) {
    const BodyKind kind = step.model.bodies[b].kind;
    if (kind == BodyKind::dynamic || kind == BodyKind::kinematic) energies_.push_back(energy_of(step, b));
  }
}

RigidMotion::Energy RigidMotion::energy_of(const Step& step, int b) {
  const Body& body = step.model.bodies[b];
  const Properties& properties = step.properties[b];
  const Frame& target = step.start.targets[b];
  const Vec12 start = coordinates(body, step.start.x);
  Energy energy{b, &body, Mat12::Zero(), kKinematicStiffness * Mat12::Identity(), start, start, start, Vec12::Zero(),
                0};
  energy.target.head<3>() = target.origin;
  for (int k = 0; k < 3; ++k) energy.target.segment<3>(3 + 3 * k) = body.radius * target.linear.col(k);
  if (body.kind == BodyKind::kinematic) return energy;

  // The axes' mass matrix is the second moment ∫ ρ X Xᵀ dV = tr(I)/2 − I, which a flat body leaves singular.
  const double trace = properties.inertia.trace(), dt2 = step.dt * step.dt;
  const Mat3 moment = positive_part(trace / 2 * Mat3::Identity() - properties.inertia, 1e-6 * trace);
  energy.inertia.topLeftCorner<3, 3>().diagonal().setConstant(properties.mass / dt2);
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < 3; ++j) {
      const double stiffness = moment(i, j) / (body.radius * body.radius * dt2);
      energy.inertia.block<3, 3>(3 + 3 * i, 3 + 3 * j).diagonal().setConstant(stiffness);
    }
  }
  energy.coasting += step.dt * coordinates(body, step.start.v);
  energy.coasting.head<3>() += dt2 * body.gravity;
  energy.load = twist_matrix(body.frame(step.start.x).linear, body.radius).transpose().lazyProduct(step.start.loads[b]);
  const Eigen::Matrix<double, 6, 12> twist = twist_matrix(target.linear, body.radius);
  energy.drive = twist.transpose().lazyProduct(properties.drive.lazyProduct(twist).eval());
  energy.rigidity = kRigidity * std::max(properties.mass, 1.0);
  return energy;
}

bool RigidMotion::pause(const Points& x, double reach) {
  bool under_way = false;
  for (Energy& energy : energies_) {
    const Vec12 way = energy.target - coordinates(*energy.body, x);
    if (energy.body->kind != BodyKind::kinematic || way.norm() <= reach) continue;
    energy.held_back = way;
    under_way = true;
  }
  return under_way;
}

void RigidMotion::resume() {
  for (Energy& energy : energies_) energy.held_back.setZero();
}

double RigidMotion::evaluate(const Points& x, Points& gradient) {
  double total = 0;
  for (const Energy& energy : energies_) {
    const Body& body = *energy.body;
    const Vec12 q = coordinates(body, x), lag = q - energy.coasting, error = q - energy.target + energy.held_back;
    const Vec12 inertial = energy.inertia.lazyProduct(lag), driving = energy.drive.lazyProduct(error);
    const Mat3 axes = body.frame(x).linear, s = strain(axes), restoring = energy.rigidity * body.radius * axes * s;
    total += (lag.dot(inertial) + error.dot(driving)) / 2 - energy.load.dot(q - energy.start);
    total += energy.rigidity * body.radius * body.radius * s.squaredNorm() / 4;
    const Vec12 slope = inertial + driving - energy.load;
    for (int k = 0; k < 4; ++k) gradient[body.node + k] += slope.segment<3>(3 * k);
    for (int k = 0; k < 3; ++k) gradient[body.node + 1 + k] += restoring.col(k);
  }
  return total;
}

// Rigidity's block between axes i and j is k (S_ij I + a_j a_iᵀ + δ_ij A Aᵀ). Only S can make it indefinite.
void RigidMotion::add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const {
  for (const Energy& energy : energies_) {
    const int node = energy.body->node;
    const Mat3 axes = energy.body->frame(x).linear;
    const Mat3 s = curvature == Curvature::exact ? strain(axes) : positive_part(strain(axes), 0);
    Mat12 blocks = energy.inertia + energy.drive;
    for (int i = 0; i < 3; ++i) {
      for (int j = i; j < 3; ++j) {
        Mat3 block = s(i, j) * Mat3::Identity() + axes.col(j) * axes.col(i).transpose();
        if (i == j) block += axes * axes.transpose();
        blocks.block<3, 3>(3 + 3 * i, 3 + 3 * j) += energy.rigidity * block;
      }
    }
    step_.embedding.add_dense({node, node + 1, node + 2, node + 3}, blocks, hessian);
  }
}

// The load and the drive also depend on the axes in their twist matrices: ∂(m·turn)/∂N = δN × m / (2 radius²).
void RigidMotion::pull_back(const Points& x, const Points& w, Slopes& slopes) const {
  for (const Energy& energy : energies_) {
    const Body& body = *energy.body;
    const Frame& target = step_.start.targets[energy.index];
    const Vec12 along = coordinates(body, w), error = coordinates(body, x) - energy.target;
    const auto by_axes = [&](const Vec12& change, const Vec6& wrench) {
      Vec12 slope = Vec12::Zero();
      for (int k = 3; k < 12; k += 3) slope.segment<3>(k) = change.segment<3>(k).cross(wrench.tail<3>());
      return Vec12(slope / (2 * body.radius * body.radius));
    };
    Slopes::OfBody& own = slopes.bodies[energy.index];
    Vec12 by_target = energy.drive.lazyProduct(along);
    if (body.kind == BodyKind::dynamic) {
      const auto twist = twist_matrix(target.linear, body.radius);
      const Mat6& drive = step_.properties[energy.index].drive;
      const auto wrench = [&](const Vec12& change) {
        return Vec6(drive.lazyProduct(twist.lazyProduct(change).eval()));
      };
      by_target -= by_axes(along, wrench(error)) + by_axes(error, wrench(along));
      own.load += twist_matrix(body.frame(step_.start.x).linear, body.radius).lazyProduct(along);
      const Vec12 inertial = energy.inertia.lazyProduct(along);
      const Vec12 by_start = inertial + by_axes(along, step_.start.loads[energy.index]);
      for (int k = 0; k < 4; ++k) {
        slopes.x[body.node + k] += by_start.segment<3>(3 * k);
        slopes.v[body.node + k] += step_.dt * inertial.segment<3>(3 * k);
      }
    }
    own.target.head<3>() += by_target.head<3>();
    own.target.tail<3>() += (target.linear * body.centre).cross(by_target.head<3>());
    for (int k = 3; k < 12; k += 3) own.target.tail<3>() += energy.target.segment<3>(k).cross(by_target.segment<3>(k));
  }
}

}  // namespace gipc
