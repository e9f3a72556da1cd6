// The incremental potential of one step: its minimum is the next state.
#pragma once

#include "energy/elasticity.hpp"
#include "energy/friction.hpp"
#include "energy/inertia.hpp"
#include "energy/joints.hpp"
#include "energy/plasticity.hpp"
#include "energy/rigid_motion.hpp"
#include "energy/rods.hpp"
#include "energy/skin.hpp"

namespace gipc {

// The potential at one x.
struct Iterate {
  Points x;
  double energy = 0;
  Points gradient;       // On the points [N].
  Points bulk_gradient;  // The part from the soft bodies' inertia, elasticity, plasticity and skins [N].
  double least_volume_ratio = 1;
};

// The Hessian comes in two parts. The "bulk" is large and changes slowly; the "contact" part is small and changes fast.
// Cables are in the second, since their stiff segments turn too freely for an old Hessian to serve.
struct Potential {
  // `near` holds every pair in contact at the start of the step, and the caller keeps it up to date.
  Potential(const Step& step, const std::vector<Pair>& near)
      : inertia(step),
        elasticity(step),
        plasticity(step),
        skin(step),
        rods(step),
        rigid_motion(step),
        joints(step),
        barrier(step, near),
        friction(step, barrier) {
    Points unused(step.start.x.size(), Vec3::Zero());
    barrier.evaluate(step.start.x, unused);
    friction.lag();
  }

  // Fills in an iterate from its x, which the collisions must have been swept to.
  void evaluate(Iterate& at) {
    at.gradient.assign(at.x.size(), Vec3::Zero());
    at.energy = inertia.evaluate(at.x, at.gradient);
    at.energy += elasticity.evaluate(at.x, at.gradient);
    if (std::isfinite(at.energy)) at.energy += plasticity.evaluate(at.x, at.gradient);
    at.energy += skin.evaluate(at.x, at.gradient);
    at.least_volume_ratio = elasticity.least_volume_ratio();
    at.bulk_gradient = at.gradient;
    at.energy += rods.evaluate(at.x, at.gradient);
    at.energy += rigid_motion.evaluate(at.x, at.gradient);
    at.energy += joints.evaluate(at.x, at.gradient);
    at.energy += barrier.evaluate(at.x, at.gradient);
    at.energy += friction.evaluate(at.x, at.gradient);
  }

  void add_bulk_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const {
    inertia.add_hessian(x, curvature, hessian);
    elasticity.add_hessian(x, curvature, hessian);
    plasticity.add_hessian(x, curvature, hessian);
    skin.add_hessian(x, curvature, hessian);
  }

  void add_contact_hessian(const Points& x, Curvature curvature, Curvature of_friction, BlockMatrix& hessian) const {
    rods.add_hessian(x, curvature, hessian);
    rigid_motion.add_hessian(x, curvature, hessian);
    joints.add_hessian(x, curvature, hessian);
    barrier.add_hessian(x, curvature, hessian);
    friction.add_hessian(x, of_friction, hessian);
  }

  Inertia inertia;
  Elasticity elasticity;
  Plasticity plasticity;
  Skin skin;
  Rods rods;
  RigidMotion rigid_motion;
  Joints joints;
  Barrier barrier;
  Friction friction;
};

}  // namespace gipc
