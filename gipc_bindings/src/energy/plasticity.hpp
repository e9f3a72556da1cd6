// The shear energy of solids that yield by von Mises's criterion, with linear isotropic hardening. `Elasticity` keeps
// their volume. Each element remembers its plastic deformation as B = (FₚᵀFₚ)⁻¹, and its accumulated plastic strain α:
//   q = (J^(−2/3) tr(F B Fᵀ) − 3) / 2,  ε = √(2q/3), the equivalent strain if the step were elastic
//   Δα = max(3με − σ − Hα, 0) / (3μ + H), the step's plastic strain, for a yield stress σ and a hardening modulus H
//   ψ = μq − (3μ + H) Δα² / 2.
// The flow is thus part of the step's minimisation (Ortiz and Stainier 1999, "The variational formulation of
// viscoplastic constitutive updates"). After the step, B returns radially towards the state with no shear stress.
#pragma once

#include "energy/term.hpp"

namespace gipc {

class Plasticity final : public Term {
 public:
  explicit Plasticity(const Step& step) : step_(step) {}

  // No element may be inverted.
  double evaluate(const Points& x, Points& gradient) override;
  void add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const override;
  void pull_back(const Points& x, const Points& w, Slopes& slopes) const override;

  // What the elements remember after a step that ends at x.
  std::vector<Flow> flows_after(const Points& x) const;
  // Carries a loss's gradient for `flows_after` back to x, and to the givens of the step.
  void pull_back_flows(const Points& x, const std::vector<Flow>& by_flows, Points& by_x, Slopes& slopes) const;

 private:
  const Step& step_;
};

}  // namespace gipc
