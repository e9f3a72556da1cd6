// The gradient of a loss through one converged step, with no unrolling of Newton.
//
// The step ends where ∇E(x, givens) = 0, so δx = −H⁻¹ ∂∇E/∂givens δgivens. One solve of H w = ∂loss/∂x with the exact
// Hessian then gives every slope at once, as that of the work −w·∇E.
#pragma once

#include "solver/linear_system.hpp"
#include "solver/potential.hpp"

namespace gipc {

// All that is kept of a step.
struct Tape {
  std::vector<Properties> properties;
  State start;
  double dt;
  Points end;
  std::vector<Pair> near_start, near_end;
};

class Adjoint {
 public:
  // `by_x` and `by_force` are the loss's gradients for the points at the end, and for the contact forces on them;
  // `by_flows` is that for what the plastic bodies then remember.
  // The slopes for the start are on the unknowns. They are NaN if the Hessian can't be factored.
  Slopes pull_back(const Model& model, const Tape& tape, Points by_x, const Points& by_force,
                   const std::vector<Flow>& by_flows);

 private:
  bool factor(const Step& step, const Potential& potential, const Points& x);

  LinearSystem system_;        // Its layout serves from step to step,
  std::vector<char> holding_;  // while the same attachments hold.
};

}  // namespace gipc
