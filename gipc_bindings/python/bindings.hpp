// The module is private: tactlab_gipc checks every argument before it gets here.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <memory>

#include "solver/adjoint.hpp"
#include "solver/environment.hpp"
#include "solver/parallel.hpp"

namespace gipc {

namespace py = pybind11;

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Rows = Eigen::Matrix<double, Eigen::Dynamic, 3, Eigen::RowMajor>;

struct Batch {
  std::shared_ptr<const Model> model;
  std::vector<Environment> environments;
  std::vector<Adjoint> adjoints;  // By environment, from the first backward pass on.
  int threads;
  bool busy = false;  // Guarded by the GIL.

  void require_idle() const {
    if (busy) throw std::runtime_error("the simulation is being stepped by another thread");
  }
};

// Runs job(row, environment, cancelled) without the GIL. False, with the Python error set, after Ctrl-C.
template <class Job>
bool for_each(Batch& batch, const Indices& envs, Job job) {
  batch.require_idle();
  batch.busy = true;
  const std::unique_ptr<bool, void (*)(bool*)> idle_again(&batch.busy, [](bool* busy) { *busy = false; });
  const py::gil_scoped_release release;
  const auto interrupted = [] {
    const py::gil_scoped_acquire acquire;
    return PyErr_CheckSignals() != 0;
  };
  return run_parallel(count(envs), batch.threads, interrupted,
                      [&](int i, const Cancelled& cancelled) { job(i, batch.environments[envs[i]], cancelled); });
}

// From x, y, z and a unit quaternion xyzw.
inline Frame frame_from(const double* pose) {
  return {Eigen::Quaterniond(pose[6], pose[3], pose[4], pose[5]).toRotationMatrix(), Vec3::Map(pose)};
}

inline Points points_from(const Rows& rows) {
  Points points(rows.rows());
  for (int i = 0; i < count(points); ++i) points[i] = rows.row(i);
  return points;
}

// A flow is ten numbers: its metric, then its strain.
constexpr int kFlowWidth = 10;

inline void read_flows(const double* rows, int size, Flow* flows) {
  for (int i = 0; i < size; ++i, rows += kFlowWidth) flows[i] = {Mat3::Map(rows), rows[9]};
}

inline void write_flows(const Flow* flows, int size, double* rows) {
  for (int i = 0; i < size; ++i, rows += kFlowWidth) Mat3::Map(rows) = flows[i].metric, rows[9] = flows[i].strain;
}

void bind_model(py::module_& module);
void bind_batch(py::module_& module);
void bind_gradients(py::module_& module);
void bind_probes(py::module_& module);

}  // namespace gipc
