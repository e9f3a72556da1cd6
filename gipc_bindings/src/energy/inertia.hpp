// Inertia and gravity of the soft vertices: E = Σ m |x − x̃|² / (2 dt²), with x̃ = x₀ + dt v₀ + dt² g.
#pragma once

#include "energy/term.hpp"

namespace gipc {

class Inertia final : public Term {
 public:
  explicit Inertia(const Step& step) : step_(step) {
    const double dt = step.dt;
    for (int p = 0; p < step.model.soft_points; ++p) {
      const int body = step.model.body_of[p];
      stiffness_.push_back(step.properties[body].density * step.model.volumes[p] / (dt * dt));
      coasting_.push_back(step.start.x[p] + dt * (step.start.v[p] + dt * step.model.bodies[body].gravity));
    }
  }

  double evaluate(const Points& x, Points& gradient) override {
    double energy = 0;
    for (int p = 0; p < count(coasting_); ++p) {
      const Vec3 lag = x[p] - coasting_[p];
      energy += stiffness_[p] * lag.squaredNorm() / 2;
      gradient[p] += stiffness_[p] * lag;
    }
    return energy;
  }

  void add_hessian(const Points&, Curvature, BlockMatrix& hessian) const override {
    for (int p = 0; p < count(coasting_); ++p)
      step_.embedding.add_block(p, p, stiffness_[p] * Mat3::Identity(), hessian);
  }

  void pull_back(const Points& x, const Points& w, Slopes& slopes) const override {
    for (int p = 0; p < count(coasting_); ++p) {
      const int body = step_.model.body_of[p];
      const Vec3 pull = stiffness_[p] * w[p];
      slopes.x[p] += pull;
      slopes.v[p] += step_.dt * pull;
      slopes.bodies[body].material[2] -= pull.dot(x[p] - coasting_[p]) / step_.properties[body].density;
    }
  }

 private:
  const Step& step_;
  std::vector<double> stiffness_;  // m / dt² [N/m].
  Points coasting_;                // x̃ [m].
};

}  // namespace gipc
