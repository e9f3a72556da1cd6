// All that one environment carries from step to step.
#pragma once

#include "types.hpp"

namespace gipc {

struct ContactForce {
  int point, other_body;
  Vec3 force;                               // On the point [N].
  double friction = 0, friction_limit = 0;  // The point's share of a pair's friction force, and of its μ λ [N].
};

// What a tetrahedron of a plastic body remembers.
struct Flow {
  Mat3 metric = Mat3::Identity();  // (FₚᵀFₚ)⁻¹, of its plastic deformation Fₚ.
  double strain = 0;               // The equivalent plastic strain, summed over time.
};

struct State {
  Points x, v;                          // By point [m], [m/s].
  std::vector<Frame> targets;           // By body: where its centre and axes are driven.
  std::vector<Vec6> loads;              // By body: the external force, and torque about the centre [N], [N m].
  std::vector<char> holding;            // By attachment.
  std::vector<Flow> flows;              // By tetrahedron of the plastic bodies.
  std::vector<double> joint_positions;  // By joint. They count a hinge's whole turns.
  bool verified = false;                // Known to be free of intersections and inversions.

  // Results of the last step.
  std::vector<ContactForce> contact_forces;
  std::vector<Vec6> reactions;  // By attachment: on the parent, about its centre [N], [N m].
};

}  // namespace gipc
