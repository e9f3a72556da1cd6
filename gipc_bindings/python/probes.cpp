// The solver's parts one at a time, for checks against finite differences and peers.
#include <map>

#include "bindings.hpp"
#include "geometry/ccd.hpp"

namespace gipc {
namespace {

PairKind kind_of(bool edges) { return edges ? PairKind::edge_edge : PairKind::point_triangle; }

Quad quad_from(const Eigen::Matrix<double, 4, 3>& rows) {
  return {Vec3(rows.row(0)), Vec3(rows.row(1)), Vec3(rows.row(2)), Vec3(rows.row(3))};
}

Eigen::MatrixXd dense(const BlockMatrix& matrix) {
  Eigen::MatrixXd result = Eigen::MatrixXd::Zero(3 * matrix.size(), 3 * matrix.size());
  for (int i = 0; i < matrix.size(); ++i) {
    for (const auto& [j, block] : matrix.row(i)) {
      result.block<3, 3>(3 * j, 3 * i) = block.transpose();
      result.block<3, 3>(3 * i, 3 * j) = block;
    }
  }
  return result;
}

Rows node_rows(const Points& points, int nodes) {
  Rows rows(nodes, 3);
  for (int i = 0; i < nodes; ++i) rows.row(i) = points[i];
  return rows;
}

// The potential of the first environment's next step, with its unknowns shifted from the present state.
struct Probe {
  Probe(const Batch& batch, double dt, const Rows& shift)
      : step(batch.environments[0].step_of(dt)),
        collisions(step.model),
        potential(step, collisions.near(step.start.x)) {
    if (shift.rows() != step.model.nodes) throw std::invalid_argument("the shift needs a row for each node");
    at.x = step.start.x;
    for (int i = 0; i < step.model.nodes; ++i) {
      if (step.embedding.is_unknown(i)) at.x[i] += shift.row(i);
    }
    step.embedding.expand(at.x);
    collisions.sweep(at.x, at.x);
    potential.evaluate(at);
    potential.friction.linearise();
  }

  Step step;
  Collisions collisions;
  Potential potential;
  Iterate at;
};

// (energy, gradient, Hessian) of one term.
py::tuple probe_term(const Batch& batch, const std::string& name, double dt, const Rows& shift, bool exact) {
  Probe probe(batch, dt, shift);
  Potential& p = probe.potential;
  const std::map<std::string, Term*> terms{{"inertia", &p.inertia},
                                           {"elasticity", &p.elasticity},
                                           {"skin", &p.skin},
                                           {"rigid_motion", &p.rigid_motion},
                                           {"plasticity", &p.plasticity},
                                           {"rods", &p.rods},
                                           {"joints", &p.joints},
                                           {"barrier", &p.barrier},
                                           {"friction", &p.friction}};
  Term& term = *terms.at(name);
  Points gradient(probe.at.x.size(), Vec3::Zero());
  const double energy = term.evaluate(probe.at.x, gradient);
  probe.step.embedding.reduce(gradient);
  BlockMatrix hessian;
  hessian.reset(probe.step.model.nodes);
  term.add_hessian(probe.at.x, exact ? Curvature::exact : Curvature::projected, hessian);
  return py::make_tuple(energy, node_rows(gradient, hessian.size()), dense(hessian));
}

// The solution of the projected system for a right-hand side.
Rows probe_solve(const Batch& batch, double dt, const Rows& shift, const Rows& right) {
  Probe probe(batch, dt, shift);
  const int nodes = probe.step.model.nodes;
  if (right.rows() != nodes) throw std::invalid_argument("the right-hand side needs a row for each node");
  LinearSystem system;
  probe.potential.add_bulk_hessian(probe.at.x, Curvature::projected, system.new_bulk(nodes));
  probe.potential.add_contact_hessian(probe.at.x, Curvature::projected, Curvature::projected,
                                      system.new_contact(nodes));
  if (!system.factor(probe.step.model, probe.step.embedding)) throw std::runtime_error("not positive definite");
  Points x = points_from(right);
  system.solve(x);
  return node_rows(x, nodes);
}

}  // namespace

void bind_probes(py::module_& module) {
  using Corners = Eigen::Matrix<double, 4, 3>;
  module.def("squared_distance", [](bool edges, const Corners& x) {
    return closest_points(kind_of(edges), quad_from(x)).offset.squaredNorm();
  });
  module.def("collision_free_fraction", [](bool edges, const Corners& from, const Corners& to, double keep) {
    return collision_free_fraction(kind_of(edges), quad_from(from), quad_from(to), keep);
  });
  module.def("barrier", [](double s, double s_hat) {
    const Jet b = barrier(s, s_hat);
    return std::tuple(b.value, b.slope, b.curvature);
  });
  module.def("node_count", [](const Batch& batch) { return batch.model->nodes; });
  module.def("probe_term", probe_term);
  module.def("probe_solve", probe_solve);
}

}  // namespace gipc
