// One term of the incremental potential that a step of implicit Euler minimises.
#pragma once

#include "scene/embedding.hpp"
#include "scene/state.hpp"

namespace gipc {

// A function of one variable, with its two derivatives.
struct Jet {
  double value, slope, curvature;
};

// The givens of one step.
struct Step {
  const Model& model;
  const std::vector<Properties>& properties;  // By body.
  const Embedding& embedding;
  const State& start;
  double dt;  // [s]
};

// The gradient of a loss with respect to the givens of a step.
struct Slopes {
  struct OfBody {
    Vec6 target = Vec6::Zero();  // For a shift of the body's own frame, and a small turn about its origin.
    Vec6 load = Vec6::Zero();
    Vec3 material = Vec3::Zero();                        // Young's modulus, Poisson's ratio and density.
    Eigen::Vector2d friction = Eigen::Vector2d::Zero();  // Static and dynamic.
    Eigen::Vector2d yield = Eigen::Vector2d::Zero();     // The yield stress and the hardening modulus.
    Vec3 joint_drive = Vec3::Zero();                     // Stiffness, damping and target.
  };

  explicit Slopes(const Model& model)
      : x(model.rest.size(), Vec3::Zero()), v(x), flows(model.flows, {Mat3::Zero(), 0}), bodies(model.bodies.size()) {}

  Points x, v;  // At the start.
  std::vector<Flow> flows;
  std::vector<OfBody> bodies;
};

class Term {
 public:
  virtual ~Term() = default;

  // Returns the energy at x [J], and adds its gradient on the points [N].
  virtual double evaluate(const Points& x, Points& gradient) = 0;
  // Adds the Hessian on the unknowns [N/m]. x must be the last one evaluated.
  virtual void add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const = 0;
  // Adds the slopes of the work −w·∇E that the term's forces do along w, with x held. x must be the last one evaluated.
  virtual void pull_back(const Points& x, const Points& w, Slopes& slopes) const = 0;
};

}  // namespace gipc
