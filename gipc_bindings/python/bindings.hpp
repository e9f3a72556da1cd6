// The module is private: tactlab_gipc checks every argument before it gets here.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <memory>

#include "solver/environment.hpp"

namespace gipc {

namespace py = pybind11;

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Rows = Eigen::Matrix<double, Eigen::Dynamic, 3, Eigen::RowMajor>;

struct Batch {
  std::shared_ptr<const Model> model;
  std::vector<Environment> environments;
  int threads;
  bool busy = false;  // Guarded by the GIL.

  void require_idle() const {
    if (busy) throw std::runtime_error("the simulation is being stepped by another thread");
  }
};

// From x, y, z and a unit quaternion xyzw.
inline Frame frame_from(const double* pose) {
  return {Eigen::Quaterniond(pose[6], pose[3], pose[4], pose[5]).toRotationMatrix(), Vec3::Map(pose)};
}

inline Points points_from(const Rows& rows) {
  Points points(rows.rows());
  for (int i = 0; i < count(points); ++i) points[i] = rows.row(i);
  return points;
}

void bind_model(py::module_& module);
void bind_batch(py::module_& module);
void bind_probes(py::module_& module);

}  // namespace gipc
