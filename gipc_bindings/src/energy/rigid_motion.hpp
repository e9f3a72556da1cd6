// Everything about a rigid body but its contacts, on its 12 coordinates q = (centre, N), where N = radius × axes:
//   inertia and gravity  ½ (q − q̃)ᵀ M (q − q̃) / dt²
//   the external wrench  −fᵀ (q − q₀)
//   the drive            ½ ξᵀ K ξ, where ξ is the offset and the small turn from the target
//   rigidity             k radius² |S|² / 4, where S = NᵀN / radius² − I (Lan et al. 2022, "Affine Body Dynamics")
// A kinematic body has only a stiff spring from each node to its target: contact can then stop it, if it must.
#pragma once

#include "energy/term.hpp"

namespace gipc {

class RigidMotion final : public Term {
 public:
  explicit RigidMotion(const Step& step);

  double evaluate(const Points& x, Points& gradient) override;
  void add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const override;
  void pull_back(const Points& x, const Points& w, Slopes& slopes) const override;

  // Holds the kinematic bodies where they are in x, until `resume`. False if all are within `reach` [m] of their
  // targets.
  bool pause(const Points& x, double reach);
  void resume();

 private:
  struct Energy {
    int index;
    const Body* body;
    Mat12 inertia, drive;  // Hessians [N/m].
    Vec12 start, coasting, target, load;
    double rigidity;                  // k [N/m].
    Vec12 held_back = Vec12::Zero();  // The part of the way to the target that is paused.
  };
  static Energy energy_of(const Step& step, int body);

  const Step& step_;
  std::vector<Energy> energies_;
};

}  // namespace gipc
