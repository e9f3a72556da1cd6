// The vocabulary of the solver. Everything is in SI units.
#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <array>
#include <limits>
#include <vector>

namespace gipc {

using Vec3 = Eigen::Vector3d;
using Vec4 = Eigen::Vector4d;
using Vec6 = Eigen::Matrix<double, 6, 1>;
using Vec12 = Eigen::Matrix<double, 12, 1>;
using Mat3 = Eigen::Matrix3d;
using Mat6 = Eigen::Matrix<double, 6, 6>;
using Mat12 = Eigen::Matrix<double, 12, 12>;
using Box = Eigen::AlignedBox3d;

using Points = std::vector<Vec3>;
using Indices = std::vector<int>;
using Triangle = std::array<int, 3>;
using Tet = std::array<int, 4>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Newton needs a positive definite Hessian; derivative checks and adjoints need the true one.
enum class Curvature { exact, projected };

template <class Container>
int count(const Container& items) {
  return static_cast<int>(items.size());
}

// The matrix of the cross product: skew(a) b = a × b.
inline Mat3 skew(const Vec3& a) {
  Mat3 m;
  m << 0, -a.z(), a.y(), a.z(), 0, -a.x(), -a.y(), a.x(), 0;
  return m;
}

// The vector of a matrix's antisymmetric part: unskew(skew(a)) = a.
inline Vec3 unskew(const Mat3& m) { return Vec3(m(2, 1) - m(1, 2), m(0, 2) - m(2, 0), m(1, 0) - m(0, 1)) / 2; }

// The rotation by |turn| radians about turn.
inline Mat3 rotation_by(const Vec3& turn) {
  const double angle = turn.norm();
  return angle > 0 ? Eigen::AngleAxisd(angle, turn / angle).toRotationMatrix() : Mat3::Identity();
}

// The map x ↦ linear x + origin: a pose, or the state of an affine body.
struct Frame {
  Mat3 linear = Mat3::Identity();
  Vec3 origin = Vec3::Zero();

  Vec3 operator()(const Vec3& x) const { return linear * x + origin; }
  Frame inverse() const {
    const Mat3 back = linear.inverse();
    return {back, -back * origin};
  }
};

}  // namespace gipc
