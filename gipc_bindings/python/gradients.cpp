// What tactlab_gipc.autograd needs: every point of every environment as one array, and a step's backward pass.
#include <numeric>

#include "bindings.hpp"

namespace gipc {
namespace {

// One step of every environment.
struct Tapes {
  Tapes(Batch& batch, double dt) {
    batch.require_idle();
    for (Environment& environment : batch.environments) {
      if (environment.parts() > 1) {
        throw std::invalid_argument("with gradients, a kinematic body may turn by at most 0.3 rad in a step");
      }
      const Step step = environment.step_of(dt);
      rows.push_back({step.properties, step.start, dt, {}, environment.near(), {}});
      rows.back().start.contact_forces = std::vector<ContactForce>();
    }
  }

  void finish(Batch& batch) {
    batch.require_idle();
    for (int i = 0; i < count(rows); ++i) {
      rows[i].end = batch.environments[i].state().x;
      rows[i].near_end = batch.environments[i].near();
    }
  }

  std::vector<Tape> rows;
};

// Shape (N, 3, points, 3): positions, velocities and contact forces.
Array point_states(const Batch& batch) {
  batch.require_idle();
  const int points = count(batch.model->rest);
  Array result({count(batch.environments), 3, points, 3});
  for (int i = 0; i < count(batch.environments); ++i) {
    const State& state = batch.environments[i].state();
    const auto at = [&](int kind, int p) {
      return Vec3::Map(result.mutable_data() + 3 * ((3L * i + kind) * points + p));
    };
    for (int p = 0; p < points; ++p) at(0, p) = state.x[p], at(1, p) = state.v[p], at(2, p).setZero();
    for (const ContactForce& contact : state.contact_forces) at(2, contact.point) += contact.force;
  }
  return result;
}

// The slopes for the start's positions and velocities, shape (N, 2, points, 3), for its flows, shape (N, flows, 10),
// and for each body's target, load, material, friction, yield and joint drive, shape (N, bodies, 22).
py::tuple pull_back(Batch& batch, const Tapes& tapes, const Array& by_x, const Array& by_force, const Array& by_flows) {
  constexpr int kWidth = 22;
  const Model& model = *batch.model;
  const int size = count(tapes.rows), points = count(model.rest), bodies = count(model.bodies);
  Array by_start({size, 2, points, 3}), by_start_flows({size, model.flows, kFlowWidth}),
      by_body({size, bodies, kWidth});
  double *const start = by_start.mutable_data(), *const flows = by_start_flows.mutable_data(),
                *const body = by_body.mutable_data();
  batch.require_idle();
  batch.adjoints.resize(size);
  Indices envs(size);
  std::iota(envs.begin(), envs.end(), 0);
  const bool finished = for_each(batch, envs, [&](int i, Environment&, const Cancelled&) {
    const auto row = [&](const Array& array) {
      return points_from(Rows::Map(array.data() + 3L * i * points, points, 3));
    };
    const long first_flow = 1L * i * model.flows * kFlowWidth;
    std::vector<Flow> by_end(model.flows);
    read_flows(by_flows.data() + first_flow, model.flows, by_end.data());
    const Slopes slopes = batch.adjoints[i].pull_back(model, tapes.rows[i], row(by_x), row(by_force), by_end);
    write_flows(slopes.flows.data(), model.flows, flows + first_flow);
    for (int p = 0; p < points; ++p) {
      Vec3::Map(start + 3 * (2L * i * points + p)) = slopes.x[p];
      Vec3::Map(start + 3 * ((2L * i + 1) * points + p)) = slopes.v[p];
    }
    for (int b = 0; b < bodies; ++b) {
      const Slopes::OfBody& own = slopes.bodies[b];
      Eigen::Matrix<double, kWidth, 1>::Map(body + kWidth * (1L * i * bodies + b)) << own.target, own.load,
          own.material, own.friction, own.yield, own.joint_drive;
    }
  });
  if (!finished) throw py::error_already_set();
  return py::make_tuple(by_start, by_start_flows, by_body);
}

// The body's first vertex and first node among the points, and a soft one's lumped volumes.
py::tuple layout(const Batch& batch, int index) {
  const Body& body = batch.model->bodies[index];
  const Array volumes = body.is_soft() ? Array(body.size, &batch.model->volumes[body.first]) : Array(0);
  return py::make_tuple(body.first, body.node, volumes);
}

}  // namespace

void bind_gradients(py::module_& module) {
  py::class_<Tapes>(module, "Tapes").def(py::init<Batch&, double>()).def("finish", &Tapes::finish);
  module.def("point_states", point_states);
  module.def("pull_back", pull_back);
  module.def("layout", layout);
}

}  // namespace gipc
