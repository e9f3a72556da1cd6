// Many environments behind calls that take and return one array, with a row for each environment listed.
#include <optional>

#include "bindings.hpp"
#include "scene/readings.hpp"

namespace gipc {
namespace {

// An interrupted step is undone in every environment.
std::pair<std::vector<bool>, Indices> step(Batch& batch, const Indices& envs, double dt) {
  std::vector<Report> reports(envs.size());
  std::vector<std::optional<State>> before(envs.size());
  const bool finished = for_each(batch, envs, [&](int i, Environment& environment, const Cancelled& cancelled) {
    before[i] = environment.state();
    reports[i] = environment.step(dt, cancelled);
  });
  std::pair<std::vector<bool>, Indices> result;
  for (int i = 0; i < count(envs); ++i) {
    if (!finished && before[i]) batch.environments[envs[i]].restore(std::move(*before[i]));
    result.first.push_back(reports[i].converged);
    result.second.push_back(reports[i].iterations);
  }
  if (!finished) throw py::error_already_set();
  return result;
}

// (row, body, body) for each fault.
std::vector<std::array<int, 3>> verify(Batch& batch, const Indices& envs) {
  batch.require_idle();
  Indices rows, doubtful;
  for (int i = 0; i < count(envs); ++i) {
    if (batch.environments[envs[i]].state().verified) continue;
    rows.push_back(i);
    doubtful.push_back(envs[i]);
  }
  std::vector<std::vector<std::pair<int, int>>> faults(rows.size());
  const auto job = [&](int i, Environment& environment, const Cancelled&) { faults[i] = environment.verify(); };
  if (!for_each(batch, doubtful, job)) throw py::error_already_set();
  std::vector<std::array<int, 3>> result;
  for (int i = 0; i < count(rows); ++i) {
    for (const auto& [a, b] : faults[i]) result.push_back({rows[i], a, b});
  }
  return result;
}

using Writer = void (*)(Environment&, int index, const double* row);
using Reader = void (*)(const Model&, const State&, int index, int other, double* row);

void def_writer(py::class_<Batch>& type, const char* name, Writer write) {
  type.def(name, [write](Batch& batch, const Indices& envs, int index, const Array& rows) {
    batch.require_idle();
    for (int i = 0; i < count(envs); ++i) write(batch.environments[envs[i]], index, rows.data(i));
  });
}

// A `width` of zero gives a vector for each of the body's vertices.
void def_reader(py::class_<Batch>& type, const char* name, int width, Reader read) {
  const auto method = [width, read](const Batch& batch, const Indices& envs, int index, int other) {
    batch.require_idle();
    Array rows = width ? Array({count(envs), width}) : Array({count(envs), batch.model->bodies[index].size, 3});
    if (rows.size() == 0) return rows;
    for (int i = 0; i < count(envs); ++i) {
      read(*batch.model, batch.environments[envs[i]].state(), index, other, rows.mutable_data(i));
    }
    return rows;
  };
  type.def(name, method, py::arg("envs"), py::arg("index"), py::arg("other") = -1);
}

void copy_vertices(const Body& body, const Points& points, double* row) {
  for (int i = 0; i < body.size; ++i) Vec3::Map(row + 3 * i) = points[body.first + i];
}

void bind_writers(py::class_<Batch>& type) {
  using Row = const double*;
  def_writer(type, "set_pose", [](Environment& e, int b, Row row) { e.set_pose(b, frame_from(row)); });
  def_writer(type, "set_target", [](Environment& e, int b, Row row) { e.set_target(b, frame_from(row)); });
  def_writer(type, "set_velocity", [](Environment& e, int b, Row row) { e.set_velocity(b, Vec6::Map(row)); });
  def_writer(type, "set_load", [](Environment& e, int b, Row row) { e.set_load(b, Vec6::Map(row)); });
  def_writer(type, "set_vertices", [](Environment& e, int b, Row row) { e.set_vertices(b, row); });
  def_writer(type, "set_vertex_velocities", [](Environment& e, int b, Row row) { e.set_vertex_velocities(b, row); });
  def_writer(type, "set_material", [](Environment& e, int b, Row row) { e.set_material(b, row); });
  def_writer(type, "set_joint_drive",
             [](Environment& e, int b, Row row) { e.properties(b).joint_drive = {row[0], row[1], row[2]}; });
  def_writer(type, "set_drive", [](Environment& e, int b, Row row) { e.properties(b).drive = Mat6::Map(row); });
  def_writer(type, "set_friction", [](Environment& e, int b, Row row) {
    e.properties(b).static_friction = row[0];
    e.properties(b).dynamic_friction = row[1];
  });
  def_writer(type, "set_friction_combine_mode", [](Environment& e, int b, Row row) {
    e.properties(b).friction_combine = static_cast<CombineMode>(static_cast<int>(row[0]));
  });
  def_writer(type, "set_mass", [](Environment& e, int b, Row row) {
    e.properties(b).mass = row[0];
    e.properties(b).inertia = Mat3::Map(row + 1);
  });
}

void bind_readers(py::class_<Batch>& type) {
  def_reader(type, "pose", 7, [](const Model& model, const State& state, int b, int, double* row) {
    const Frame pose = pose_of(model, state, b);
    Vec3::Map(row) = pose.origin;
    Vec4::Map(row + 3) = Eigen::Quaterniond(pose.linear).coeffs();
  });
  def_reader(type, "velocity", 6, [](const Model& model, const State& state, int b, int, double* row) {
    Vec6::Map(row) = velocity_of(model, state, b);
  });
  def_reader(type, "vertices", 0, [](const Model& model, const State& state, int b, int, double* row) {
    copy_vertices(model.bodies[b], state.x, row);
  });
  def_reader(type, "vertex_velocities", 0, [](const Model& model, const State& state, int b, int, double* row) {
    copy_vertices(model.bodies[b], state.v, row);
  });
  def_reader(type, "contact_forces", 0, contact_forces);
  def_reader(type, "friction_forces", 0, friction_forces);
  def_reader(type, "contact_wrench", 6, [](const Model& model, const State& state, int b, int other, double* row) {
    Vec6::Map(row) = contact_wrench(model, state, b, other);
  });
  def_reader(type, "reaction", 6, [](const Model&, const State& state, int attachment, int, double* row) {
    Vec6::Map(row) = state.reactions[attachment];
  });
  def_reader(type, "joint_position", 1, [](const Model& model, const State& state, int joint, int, double* row) {
    *row = joint_position(model, model.joints[joint], state.x, state.joint_positions[joint]);
  });
}

void bind_flows(py::class_<Batch>& type) {
  type.def("plastic_state", [](Batch& batch, const Indices& envs, int body) {
    batch.require_idle();
    const int size = count(batch.model->bodies[body].mesh.elements);
    Array rows({count(envs), size, kFlowWidth});
    for (int i = 0; i < count(envs); ++i)
      write_flows(batch.environments[envs[i]].flows(body), size, rows.mutable_data(i));
    return rows;
  });
  type.def("set_plastic_state", [](Batch& batch, const Indices& envs, int body, const Array& rows) {
    batch.require_idle();
    const int size = count(batch.model->bodies[body].mesh.elements);
    for (int i = 0; i < count(envs); ++i) read_flows(rows.data(i), size, batch.environments[envs[i]].flows(body));
  });
}

Environment& idle_environment(Batch& batch, int env) {
  batch.require_idle();
  return batch.environments[env];
}

}  // namespace

void bind_batch(py::module_& module) {
  py::class_<State>(module, "State");
  py::class_<Batch> type(module, "Batch");
  type.def(py::init([](const std::vector<BodyInput>& bodies, const std::vector<Attachment>& attachments,
                       const std::vector<Joint>& joints, const std::vector<std::pair<int, int>>& colliding,
                       Settings settings, int size, int threads) {
        auto batch = std::make_unique<Batch>();
        batch->model = std::make_shared<const Model>(bodies, attachments, joints, colliding, settings);
        batch->threads = threads;
        batch->environments.reserve(size);
        for (int i = 0; i < size; ++i) batch->environments.emplace_back(*batch->model);
        return batch;
      }))
      .def_property_readonly("settings", [](const Batch& batch) { return batch.model->settings; })
      .def("step", step)
      .def("verify", verify)
      .def("reset", [](Batch& batch, int env) { idle_environment(batch, env).reset(); })
      .def("release", [](Batch& batch, int env, int attachment) { idle_environment(batch, env).release(attachment); })
      .def("save", [](Batch& batch, int env) { return idle_environment(batch, env).state(); })
      .def("restore", [](Batch& batch, int env, const State& state) { idle_environment(batch, env).restore(state); });
  bind_writers(type);
  bind_readers(type);
  bind_flows(type);
}

}  // namespace gipc
