// Projected Newton, with a line search that never leaves the states free of intersection and inversion.
#pragma once

#include <functional>

#include "solver/collisions.hpp"
#include "solver/linear_system.hpp"
#include "solver/potential.hpp"

namespace gipc {

struct Report {
  bool converged = true;
  int iterations = 0;
};

// What is worth keeping from step to step. It changes how fast the answer comes, not the answer beyond the tolerance.
struct Workspace {
  explicit Workspace(const Model& model) : collisions(model) {}

  Collisions collisions;
  LinearSystem system;
  Points bulk_x;  // Where the bulk Hessian was computed; empty if it is out of date.
  double bulk_dt = 0;
};

// Asked between iterations; true abandons the step.
using Cancelled = std::function<bool()>;

class Newton {
 public:
  Newton(const Step& step, Workspace& workspace);

  Report minimise(const Cancelled& cancelled);

  // The best state found, and the potential as evaluated there.
  const Iterate& result() const { return current_; }
  const Potential& potential() const { return potential_; }

 private:
  enum class Progress { moved, converged, stuck };

  void try_coasting();
  Progress iterate();
  bool find_direction();
  bool direction_is_negligible() const;
  double bulk_drift() const;
  void judge_bulk();
  bool trial_is_lower() const;
  double line_search(bool descend, int max_halvings);
  void move(double length);

  const Step& step_;
  Workspace& workspace_;
  Potential potential_;
  Iterate current_, trial_;
  Points direction_;
  int projected_steps_left_ = 0;
  bool first_iteration_ = true, bulk_misleads_ = false;
};

}  // namespace gipc
