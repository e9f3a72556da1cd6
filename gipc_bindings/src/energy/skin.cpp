#include "energy/skin.hpp"

namespace gipc {
namespace {

constexpr double kSkinStiffness = 1000;  // k.

// A triangle that has lost area. Its energy is a function of s = |n| = 2 A, where n = (x₁ − x₀) × (x₂ − x₀).
struct Shrunk {
  double energy, slope, curvature;  // E and its derivatives in s.
  double size;                      // s [m²].
  Vec3 normal;                      // n / s.
  std::array<Mat3, 3> jacobians;    // ∂n/∂x of each corner.

  Vec3 size_gradient(int corner) const { return jacobians[corner].transpose() * normal; }
};

Vec3 area_vector(const Triangle& t, const Points& x) { return (x[t[1]] - x[t[0]]).cross(x[t[2]] - x[t[0]]); }

// Calls visit(body, triangle, shrunk) for each triangle that has any energy.
template <class Visit>
void for_each_shrunk(const Step& step, const Points& x, Visit visit) {
  for (int b = 0; b < count(step.model.bodies); ++b) {
    for (const Triangle& t : step.model.bodies[b].skin) {
      const Vec3 n = area_vector(t, x);
      const double size = n.norm(), rest = area_vector(t, step.model.rest).norm(), c = 1 - size / rest;
      if (c <= 0) continue;
      const double k = kSkinStiffness * step.properties[b].shear_modulus() * rest * std::sqrt(rest);
      const std::array<Mat3, 3> jacobians{skew(x[t[2]] - x[t[1]]), skew(x[t[0]] - x[t[2]]), skew(x[t[1]] - x[t[0]])};
      visit(b, t, Shrunk{k * c * c * c / 3, -k * c * c / rest, 2 * k * c / (rest * rest), size, n / size, jacobians});
    }
  }
}

}  // namespace

double Skin::evaluate(const Points& x, Points& gradient) {
  double energy = 0;
  for_each_shrunk(step_, x, [&](int, const Triangle& t, const Shrunk& shrunk) {
    energy += shrunk.energy;
    for (int i = 0; i < 3; ++i) gradient[t[i]] += shrunk.slope * shrunk.size_gradient(i);
  });
  return energy;
}

// The projected Hessian is Gauss-Newton's, which leaves out the curvature of s itself.
void Skin::add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const {
  for_each_shrunk(step_, x, [&](int, const Triangle& t, const Shrunk& shrunk) {
    const Mat3 turning = (Mat3::Identity() - shrunk.normal * shrunk.normal.transpose()) / shrunk.size;
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j) {
        if (t[i] > t[j]) continue;
        Mat3 block = shrunk.curvature * shrunk.size_gradient(i) * shrunk.size_gradient(j).transpose();
        if (curvature == Curvature::exact) {
          const double order = i == j ? 0 : j == (i + 1) % 3 ? -1 : 1;
          block += shrunk.slope *
                   (shrunk.jacobians[i].transpose() * turning * shrunk.jacobians[j] + order * skew(shrunk.normal));
        }
        step_.embedding.add_block(t[i], t[j], block, hessian);
      }
    }
  });
}

// The forces are in proportion to μ = E / (2 + 2 ν).
void Skin::pull_back(const Points& x, const Points& w, Slopes& slopes) const {
  for_each_shrunk(step_, x, [&](int b, const Triangle& t, const Shrunk& shrunk) {
    double work = 0;
    for (int i = 0; i < 3; ++i) work -= shrunk.slope * shrunk.size_gradient(i).dot(w[t[i]]);
    slopes.bodies[b].material[0] += work / step_.properties[b].youngs_modulus;
    slopes.bodies[b].material[1] -= work / (1 + step_.properties[b].poisson_ratio);
  });
}

}  // namespace gipc
