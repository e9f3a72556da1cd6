// Smoothed Coulomb friction (Li et al. 2020, "Incremental Potential Contact"). Normal forces λ, tangent planes and
// the choice between the static and the dynamic μ are those of the step's start. With u the slip over the step,
// y = |u| and ε = stick speed × dt:
//   E = μ λ f(y),  f = y²/ε − y³/(3ε²) below ε, and y − ε/3 above
//   ∂E/∂u = μ λ u / φ,  φ = ε² / (2ε − y) below ε, and y above.
#pragma once

#include "energy/barrier.hpp"

namespace gipc {

class Friction final : public Term {
 public:
  struct Grip {
    Pair pair;
    Vec4 weights;
    Vec3 normal;
    double limit;  // μ λ [N].
    Vec3 slip;     // u at the last x evaluated [m].
    Vec3 dual;     // Newton's running estimate of u / φ; at most of length 1.
    Mat3 tangent;  // ∂dual/∂u, as Newton last saw it [1/m].
    Vec3 pull;     // u / φ, as Newton last saw it.
  };

  Friction(const Step& step, const Barrier& barrier)
      : step_(step), barrier_(barrier), epsilon_(step.model.settings.stick_speed * step.dt) {}

  // Takes the barrier's contacts, which must be those at the start of the step.
  void lag();

  double evaluate(const Points& x, Points& gradient) override;
  void add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const override;
  void pull_back(const Points& x, const Points& w, Slopes& slopes) const override;

  // Adds the change in the forces on the points that a small move along w would make [N].
  void add_response(const Points& w, Points& forces) const;

  // The true Hessian jumps from very stiff to nothing within ε, which costs Newton many iterations. So the projected
  // one treats the force's direction as an unknown of its own, which reaches the true one at the solution (Chan et
  // al. 1999, "A Nonlinear Primal-Dual Method for Total Variation-Based Image Restoration").
  // Call `linearise` before the Hessian is used, and `follow` with the step that was then taken.
  void linearise();
  void follow(const Points& step);

  const std::vector<Grip>& grips() const { return grips_; }
  // On the first primitive [N].
  Vec3 force(const Grip& grip) const { return -grip.limit / phi(grip.slip.norm()) * grip.slip; }
  // The sum of the limits, and of the changes in force that a small step would make [N].
  double total_limit() const;
  double force_change(const Points& step) const;

 private:
  double phi(double y) const { return y < epsilon_ ? epsilon_ * epsilon_ / (2 * epsilon_ - y) : y; }
  Mat3 tangent(const Grip& grip, const Vec3& dual) const;
  Mat3 exact_tangent(const Grip& grip) const { return tangent(grip, grip.slip / phi(grip.slip.norm())); }
  // The dynamic μ's share at a speed [m/s].
  double sliding(double speed) const { return std::clamp(speed / step_.model.settings.stick_speed - 1, 0.0, 1.0); }

  const Step& step_;
  const Barrier& barrier_;
  double epsilon_;
  std::vector<Grip> grips_;
};

}  // namespace gipc
