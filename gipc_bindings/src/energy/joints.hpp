// Hinges and sliders between rigid bodies. Each body carries a copy of the joint's frame, whose third axis is the
// joint's. Stiff springs hold five of the six ways in which the copies can part. The sixth is the joint's position s:
//   E = k (s − target)² / 2 + c (s − s₀)² / (2 dt), and a stiff spring beyond each limit.
#pragma once

#include "energy/term.hpp"

namespace gipc {

class Joints final : public Term {
 public:
  explicit Joints(const Step& step);

  double evaluate(const Points& x, Points& gradient) override;
  void add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const override;
  void pull_back(const Points& x, const Points& w, Slopes& slopes) const override;

  // A body that turns about its centre leaves its hinge to second order, which would cut the line search short. This
  // shifts each hinged body of `moved` so that the gap at its hinge is the one that `length` × `direction` predicts.
  void keep_hinges(const Points& x, const Points& direction, double length, Points& moved) const;

 private:
  const Step& step_;
  std::vector<double> starts_;  // s₀, by joint.
};

// A joint's position at x [rad] or [m]. Of a hinge's angles, which differ by whole turns, it is the nearest to `near`.
double joint_position(const Model& model, const Joint& joint, const Points& x, double near);

}  // namespace gipc
