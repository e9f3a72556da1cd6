// Stable neo-Hookean solids (Smith et al. 2018, "Stable Neo-Hookean Flesh Simulation"):
//   ψ = μ/2 (|F|² − 3) − μ (J − 1) + (λ + μ)/2 (J − 1)²,  J = det F,
// plus a barrier that acts only on an element crushed below 40% of its volume.
//
// Linear tetrahedra lock when each must keep its own volume. So in a patched mesh the elements take a small part of
// λ, and the rest acts on each patch's mean J (after de Souza Neto et al. 2005, "F-bar-based linear triangles and
// tetrahedra for finite strain analysis of nearly incompressible solids").
//
// A plastic body takes only K/2 (J − 1)² from here, with the bulk modulus K = λ + 2μ/3, and its shear from
// `Plasticity`.
#pragma once

#include "energy/term.hpp"

namespace gipc {

class Elasticity final : public Term {
 public:
  explicit Elasticity(const Step& step) : step_(step) {}

  // Infinite if an element is inverted.
  double evaluate(const Points& x, Points& gradient) override;
  void add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const override;
  void pull_back(const Points& x, const Points& w, Slopes& slopes) const override;

  // The smallest J at the last x evaluated.
  double least_volume_ratio() const { return least_volume_ratio_; }

 private:
  const Step& step_;
  double least_volume_ratio_ = 1;
};

bool has_inverted_element(const TetMesh& mesh, const Points& x);

}  // namespace gipc
