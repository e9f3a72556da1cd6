// Cables, as chains of segments that are straight at rest and free to twist (after Bergou et al. 2008, "Discrete
// Elastic Rods"). For a segment of length l and rest length l₀, and for two segments that meet at an angle θ:
//   stretch  E A (l − l₀)² / (2 l₀)
//   bending  E I (2 tan(θ/2))² / (2 l̄) = 2 E I u / (l̄ (2 − u)),  u = 1 − cos θ,  l̄ the mean of their rest lengths.
// Bending grows without bound as a segment folds back onto its neighbour, with which it has no contact.
#pragma once

#include "energy/term.hpp"

namespace gipc {

class Rods final : public Term {
 public:
  explicit Rods(const Step& step) : step_(step) {}

  double evaluate(const Points& x, Points& gradient) override;
  void add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const override;
  void pull_back(const Points& x, const Points& w, Slopes& slopes) const override;

 private:
  // One cable's energy [J]. Adds its gradient.
  double evaluate_cable(int body, const Points& x, Points& gradient) const;

  const Step& step_;
};

}  // namespace gipc
