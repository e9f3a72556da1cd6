// A skin on chosen triangles of a soft body's surface, which resists loss of area:
//   E = k μ (2 A₀)^(3/2) c³ / 3,  c = max(1 − A / A₀, 0),  with μ the body's shear modulus.
//
// Strong friction compresses the surface ahead of a sliding body until it folds. A mesh folds a whole cell at a time,
// and each fold catches on the body and snaps free, so the force swings. The skin spreads that compression over more
// cells. It leaves stretch and shear alone, has no stiffness at rest, and weakens as the mesh is refined.
#pragma once

#include "energy/term.hpp"

namespace gipc {

class Skin final : public Term {
 public:
  explicit Skin(const Step& step) : step_(step) {}

  double evaluate(const Points& x, Points& gradient) override;
  void add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const override;
  void pull_back(const Points& x, const Points& w, Slopes& slopes) const override;

 private:
  const Step& step_;
};

}  // namespace gipc
