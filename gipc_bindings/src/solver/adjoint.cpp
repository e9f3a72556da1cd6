#include "solver/adjoint.hpp"

#include <cmath>

namespace gipc {

Slopes Adjoint::pull_back(const Model& model, const Tape& tape, Points by_x, const Points& by_force,
                          const std::vector<Flow>& by_flows) {
  const Embedding embedding(model, tape.start.holding);
  const Step step{model, tape.properties, embedding, tape.start, tape.dt};
  const Points& x = tape.end;
  std::vector<Pair> near = tape.near_start;
  Potential potential(step, near);
  near = tape.near_end;
  Points unused(x.size(), Vec3::Zero());
  potential.barrier.evaluate(x, unused);
  potential.friction.evaluate(x, unused);

  Slopes slopes(model);
  Points& w = by_x;
  potential.plasticity.pull_back_flows(x, by_flows, w, slopes);
  potential.barrier.add_response(x, by_force, w);
  potential.friction.add_response(by_force, w);
  embedding.reduce(w);
  if (factor(step, potential, x)) {
    system_.solve(w);
  } else {
    w.assign(w.size(), Vec3::Constant(NAN));
  }
  embedding.expand(w);

  potential.inertia.pull_back(x, w, slopes);
  potential.elasticity.pull_back(x, w, slopes);
  potential.plasticity.pull_back(x, w, slopes);
  potential.skin.pull_back(x, w, slopes);
  potential.rods.pull_back(x, w, slopes);
  potential.rigid_motion.pull_back(x, w, slopes);
  potential.joints.pull_back(x, w, slopes);
  // The contact forces also reach the loss directly.
  for (int p = 0; p < count(w); ++p) w[p] += by_force[p];
  potential.barrier.pull_back(x, w, slopes);
  potential.friction.pull_back(x, w, slopes);
  embedding.reduce(slopes.x);
  embedding.reduce(slopes.v);
  return slopes;
}

// A step that ended on a saddle, as on the brink of buckling, has no useful derivative. Projection gives it a tame one.
bool Adjoint::factor(const Step& step, const Potential& potential, const Points& x) {
  if (holding_ != step.start.holding) system_ = LinearSystem();
  holding_ = step.start.holding;
  const auto attempt = [&](Curvature curvature) {
    potential.add_bulk_hessian(x, curvature, system_.new_bulk(step.model.nodes));
    potential.add_contact_hessian(x, curvature, Curvature::exact, system_.new_contact(step.model.nodes));
    return system_.factor(step.model, step.embedding);
  };
  return attempt(Curvature::exact) || attempt(Curvature::projected);
}

}  // namespace gipc
