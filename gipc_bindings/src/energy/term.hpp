// One term of the incremental potential that a step of implicit Euler minimises.
#pragma once

#include "scene/embedding.hpp"
#include "scene/state.hpp"

namespace gipc {

// The givens of one step.
struct Step {
  const Model& model;
  const std::vector<Properties>& properties;  // By body.
  const Embedding& embedding;
  const State& start;
  double dt;  // [s]
};

class Term {
 public:
  virtual ~Term() = default;

  // Returns the energy at x [J], and adds its gradient on the points [N].
  virtual double evaluate(const Points& x, Points& gradient) = 0;
  // Adds the Hessian on the unknowns [N/m]. x must be the last one evaluated.
  virtual void add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const = 0;
};

}  // namespace gipc
