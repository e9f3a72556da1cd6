// The module, and the description of a scene.
#include "bindings.hpp"

namespace gipc {

void bind_model(py::module_& module) {
  py::enum_<BodyKind>(module, "BodyKind")
      .value("soft", BodyKind::soft)
      .value("dynamic", BodyKind::dynamic)
      .value("kinematic", BodyKind::kinematic)
      .value("fixed", BodyKind::fixed);

  py::class_<BodyInput>(module, "Body")
      .def(py::init([](BodyKind kind, const Rows& vertices, std::vector<Triangle> triangles, const Array& pose,
                       double static_friction, double dynamic_friction) {
        BodyInput body;
        body.kind = kind;
        body.vertices = points_from(vertices);
        body.triangles = std::move(triangles);
        body.pose = frame_from(pose.data());
        body.properties.static_friction = static_friction;
        body.properties.dynamic_friction = dynamic_friction;
        return body;
      }))
      .def("set_solid",
           [](BodyInput& body, std::vector<Tet> tets, bool patched) {
             body.tets = std::move(tets);
             body.patched = patched;
           })
      .def("set_material", [](BodyInput& body, const Array& row) { body.properties.set_material(row.data()); })
      .def("set_mass",
           [](BodyInput& body, double mass, const Mat3& inertia) {
             body.properties.mass = mass;
             body.properties.inertia = inertia;
           })
      .def_readonly("kind", &BodyInput::kind)
      .def_readwrite("thickness", &BodyInput::thickness)
      .def_readwrite("bending_share", &BodyInput::bending_share)
      .def_readwrite("skin", &BodyInput::skin)
      .def_readwrite("centre", &BodyInput::centre)
      .def_readwrite("gravity", &BodyInput::gravity);

  py::class_<Attachment>(module, "Attachment").def(py::init<int, int, Indices>());

  py::class_<Joint>(module, "Joint")
      .def(py::init(
          [](int child, int parent, bool slides, double lower, double upper, const Vec3& anchor, const Vec3& axis) {
            Frame frame{Mat3(), anchor};
            frame.linear << axis.unitOrthogonal(), axis.cross(axis.unitOrthogonal()), axis;
            return Joint{child, parent, slides, lower, upper, frame, frame};
          }));

  py::class_<Settings>(module, "Settings")
      .def(py::init<double, double, double, double, int>())
      .def_readonly("contact_distance", &Settings::contact_distance)
      .def_readonly("tolerance", &Settings::tolerance);
}

}  // namespace gipc

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled part of tactlab_gipc.";
  gipc::bind_model(module);
  gipc::bind_batch(module);
  gipc::bind_gradients(module);
  gipc::bind_probes(module);
}
