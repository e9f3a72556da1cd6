#include "energy/joints.hpp"

namespace gipc {
namespace {

constexpr double kJointStiffness = 1e7;  // 10 N parts a joint by 1 µm [N/m].
constexpr double kLeastLever = 0.02;     // At which that stiffness resists a turn [m].

// A joint has eight nodes: its parent's four, then its child's. A column of `Nodes` belongs to each.
using Weights = Eigen::Matrix<double, 8, 1>;
using Nodes = Eigen::Matrix<double, 3, 8>;

// A function of the nodes with its gradient. Its Hessian's block for nodes i and j is products(i, j) × I, plus
// (along[i] across[j]ᵀ + across[i] along[j]ᵀ) for an angle.
struct Measure {
  double value;
  Nodes gradient;
  Eigen::Matrix<double, 8, 8> products;
  Nodes along = Nodes::Zero(), across = Nodes::Zero();

  Mat3 curvature(int i, int j) const {
    return products(i, j) * Mat3::Identity() + along.col(i) * across.col(j).transpose() +
           across.col(i) * along.col(j).transpose();
  }
};

// The vectors of a joint's two frames, each of which is a weighted sum of its nodes.
class Linkage {
 public:
  Linkage(const Model& model, const Joint& joint)
      : joint_(joint), parent_(model.bodies[joint.parent]), child_(model.bodies[joint.child]) {}

  int node(int i) const { return i < 4 ? parent_.node + i : child_.node + i - 4; }
  double lever() const { return std::max(child_.radius, kLeastLever); }
  Nodes gather(const Points& x) const {
    Nodes nodes;
    for (int i = 0; i < 8; ++i) nodes.col(i) = x[node(i)];
    return nodes;
  }
  void scatter(const Nodes& values, Points& sum) const {
    for (int i = 0; i < 8; ++i) sum[node(i)] += values.col(i);
  }

  // From the parent's anchor to the child's.
  Weights gap() const {
    return (Weights() << -1, -joint_.in_parent.origin / parent_.radius, 1, joint_.in_child.origin / child_.radius)
        .finished();
  }
  // How far the frames have parted along, or turned about, one of the parent's axes.
  Measure shift(int k, const Nodes& x) const { return dot(parent_axis(k), gap(), x); }
  Measure tilt(int k, const Nodes& x) const { return dot(parent_axis((k + 2) % 3), child_axis((k + 1) % 3), x); }

  Measure position(const Nodes& x, double near) const {
    if (joint_.slides) return shift(2, x);
    const Measure sine = tilt(2, x), cosine = dot(parent_axis(0), child_axis(0), x);
    const double squared = sine.value * sine.value + cosine.value * cosine.value;
    const double s = sine.value / squared, c = cosine.value / squared;
    const Nodes gradient = c * sine.gradient - s * cosine.gradient;
    return {near + std::remainder(std::atan2(s, c) - near, 2 * double(EIGEN_PI)), gradient,
            c * sine.products - s * cosine.products, gradient, -s * sine.gradient - c * cosine.gradient};
  }

 private:
  Weights parent_axis(int k) const {
    return (Weights() << 0, joint_.in_parent.linear.col(k) / parent_.radius, Vec4::Zero()).finished();
  }
  Weights child_axis(int k) const {
    return (Weights() << Vec4::Zero(), 0, joint_.in_child.linear.col(k) / child_.radius).finished();
  }
  static Measure dot(const Weights& a, const Weights& b, const Nodes& x) {
    const Vec3 u = x.lazyProduct(a), v = x.lazyProduct(b);
    return {u.dot(v), v.lazyProduct(a.transpose()) + u.lazyProduct(b.transpose()),
            a.lazyProduct(b.transpose()) + b.lazyProduct(a.transpose())};
  }

  const Joint& joint_;
  const Body &parent_, &child_;
};

// Calls visit(measure, its energy) for the five held ways to part, then for the position.
template <class Visit>
void for_each_spring(const Step& step, const Joint& joint, double start, const Points& x, Visit visit) {
  const Linkage linkage(step.model, joint);
  const Nodes nodes = linkage.gather(x);
  const double turning = kJointStiffness * linkage.lever() * linkage.lever();
  const auto hold = [&](const Measure& m, double k) { visit(m, Jet{k * m.value * m.value / 2, k * m.value, k}); };
  for (int k = 0; k < 3; ++k) {
    if (k < 2 || !joint.slides) hold(linkage.shift(k, nodes), kJointStiffness);
    if (k < 2 || joint.slides) hold(linkage.tilt(k, nodes), turning);
  }
  const Measure position = linkage.position(nodes, start);
  const JointDrive& drive = step.properties[joint.child].joint_drive;
  const double s = position.value, stop = std::clamp(s, joint.lower, joint.upper);
  const double limit = s == stop ? 0 : joint.slides ? kJointStiffness : turning;
  Jet energy{0, 0, 0};
  for (const auto& [k, rest] :
       {std::pair(drive.stiffness, drive.target), std::pair(drive.damping / step.dt, start), std::pair(limit, stop)}) {
    energy = {energy.value + k * (s - rest) * (s - rest) / 2, energy.slope + k * (s - rest), energy.curvature + k};
  }
  visit(position, energy);
}

}  // namespace

double joint_position(const Model& model, const Joint& joint, const Points& x, double near) {
  const Linkage linkage(model, joint);
  return linkage.position(linkage.gather(x), near).value;
}

Joints::Joints(const Step& step) : step_(step) {
  for (int j = 0; j < count(step.model.joints); ++j) {
    starts_.push_back(joint_position(step.model, step.model.joints[j], step.start.x, step.start.joint_positions[j]));
  }
}

double Joints::evaluate(const Points& x, Points& gradient) {
  double total = 0;
  for (int j = 0; j < count(starts_); ++j) {
    const Joint& joint = step_.model.joints[j];
    for_each_spring(step_, joint, starts_[j], x, [&](const Measure& measure, const Jet& energy) {
      total += energy.value;
      Linkage(step_.model, joint).scatter(energy.slope * measure.gradient, gradient);
    });
  }
  return total;
}

// The projected Hessian is Gauss–Newton's.
void Joints::add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const {
  for (int j = 0; j < count(starts_); ++j) {
    const Linkage linkage(step_.model, step_.model.joints[j]);
    for_each_spring(step_, step_.model.joints[j], starts_[j], x, [&](const Measure& measure, const Jet& energy) {
      for (int a = 0; a < 8; ++a) {
        for (int b = a; b < 8; ++b) {
          Mat3 block = energy.curvature * measure.gradient.col(a) * measure.gradient.col(b).transpose();
          if (curvature == Curvature::exact) block += energy.slope * measure.curvature(a, b);
          step_.embedding.add_block(linkage.node(a), linkage.node(b), block, hessian);
        }
      }
    });
  }
}

void Joints::pull_back(const Points& x, const Points& w, Slopes& slopes) const {
  for (int j = 0; j < count(starts_); ++j) {
    const Joint& joint = step_.model.joints[j];
    const Linkage linkage(step_.model, joint);
    const JointDrive& drive = step_.properties[joint.child].joint_drive;
    const Measure end = linkage.position(linkage.gather(x), starts_[j]);
    const double along = end.gradient.cwiseProduct(linkage.gather(w)).sum();
    slopes.bodies[joint.child].joint_drive +=
        along * Vec3(drive.target - end.value, (starts_[j] - end.value) / step_.dt, drive.stiffness);
    const Measure start = linkage.position(linkage.gather(step_.start.x), starts_[j]);
    linkage.scatter(along * drive.damping / step_.dt * start.gradient, slopes.x);
  }
}

void Joints::keep_hinges(const Points& x, const Points& direction, double length, Points& moved) const {
  for (const Joint& joint : step_.model.joints) {
    if (joint.slides) continue;
    const Linkage linkage(step_.model, joint);
    const Nodes missed = linkage.gather(x) + length * linkage.gather(direction) - linkage.gather(moved);
    moved[linkage.node(4)] += missed.lazyProduct(linkage.gap());
  }
}

}  // namespace gipc
