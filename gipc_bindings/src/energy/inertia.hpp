// Inertia and gravity of the soft vertices: E = Σ m |x − x̃|² / (2 dt²), with x̃ = x₀ + dt v₀ + dt² g.
#pragma once

#include "energy/term.hpp"

namespace gipc {

class Inertia final : public Term {
 public:
  explicit Inertia(const Step& step) : embedding_(step.embedding) {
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
    for (int p = 0; p < count(coasting_); ++p) embedding_.add_block(p, p, stiffness_[p] * Mat3::Identity(), hessian);
  }

 private:
  const Embedding& embedding_;
  std::vector<double> stiffness_;  // m / dt² [N/m].
  Points coasting_;                // x̃ [m].
};

}  // namespace gipc
