// What all environments share: the bodies' shapes and how their points are numbered.
//
// One array holds every point of a scene: the soft vertices, then four for each rigid body, then the rigid bodies'
// vertices. The first two parts are the "nodes", the unknowns of a step. A rigid body is affine (Lan et al. 2022,
// "Affine Body Dynamics"): its nodes are its centre, and its three axes scaled by its radius so that they are lengths.
#pragma once

#include "geometry/surface.hpp"
#include "geometry/tet_mesh.hpp"

namespace gipc {

enum class BodyKind { soft, dynamic, kinematic, fixed };

// How two bodies' friction coefficients make their pair's. As in PhysX, the later of the two bodies' modes wins.
enum class CombineMode { average, min, multiply, max };

// The spring and the damper on a joint's position, in [N m], [rad] for a hinge and in [N], [m] for a slider.
struct JointDrive {
  double stiffness = 0, damping = 0, target = 0;
};

// What may differ between environments.
struct Properties {
  double youngs_modulus = 0, poisson_ratio = 0, density = 0;  // Soft bodies [Pa], [1], [kg/m³].
  double yield_stress = 0, hardening = 0;                     // Plastic bodies [Pa]. The others have no yield stress.
  double static_friction = 0, dynamic_friction = 0;
  CombineMode friction_combine = CombineMode::average;
  double mass = 0;              // Dynamic bodies [kg].
  Mat3 inertia = Mat3::Zero();  // About the centre, in the body's axes [kg m²].
  Mat6 drive = Mat6::Zero();    // The spring to the target, in world axes [N/m], [N m/rad].
  JointDrive joint_drive;       // Of the joint that it hangs on.

  void set_material(const double* row) {
    youngs_modulus = row[0], poisson_ratio = row[1], density = row[2], yield_stress = row[3], hardening = row[4];
  }
  double shear_modulus() const { return youngs_modulus / (2 + 2 * poisson_ratio); }
  double lame_lambda() const { return 2 * shear_modulus() * poisson_ratio / (1 - 2 * poisson_ratio); }
};

// A body as the user gives it. Indices count its own vertices.
struct BodyInput {
  BodyKind kind = BodyKind::fixed;
  Points vertices;  // In the body's frame [m].
  std::vector<Triangle> triangles;
  std::vector<Tet> tets;
  std::vector<Triangle> skin;  // Those of a soft body's triangles that resist folding.
  Frame pose;
  Vec3 centre = Vec3::Zero();  // Of mass, in the body's frame [m].
  Vec3 gravity = Vec3::Zero();
  bool patched = true;
  double thickness = 0, bending_share = 1;  // A cable's radius [m], and its bending stiffness over a solid rod's.
  Properties properties;
};

struct Attachment {
  int soft, parent;
  Indices points;  // The soft body's own indices on input; the scene's in a Model.
};

// A hinge or a slider. Its frame's third axis is the joint's.
struct Joint {
  int child, parent;
  bool slides;
  double lower, upper;        // The limits of its position [rad] or [m].
  Frame in_child, in_parent;  // In the world on input; about each body's centre in a Model.
};

// Zero means "derive it from the scene".
struct Settings {
  double contact_distance = 0;   // Where the barrier starts [m].
  double barrier_stiffness = 0;  // κ [J/m⁴].
  double tolerance = 0;          // On Newton's step [m].
  double stick_speed = 0;        // Below which friction is static [m/s].
  int max_iterations = 0;
};

struct Body {
  BodyKind kind;
  int first, size;  // Its vertices among the points.
  Vec3 centre, gravity;
  Frame pose;  // At the start.
  Properties properties;
  Surface surface;

  int node = -1;      // Rigid: the first of its four.
  double radius = 0;  // Rigid [m].

  TetMesh mesh;                     // Soft.
  std::vector<Triangle> skin;       // Soft.
  std::vector<Indices> dissection;  // Soft.
  int carrier = -1;                 // Soft: its first attachment, if any.
  int first_flow = -1;              // Plastic: where its tetrahedra begin in a state's flows.
  double bending_share = 1;         // Cable.

  bool is_soft() const { return kind == BodyKind::soft; }
  // Both are kinds of soft body.
  bool is_plastic() const { return first_flow >= 0; }
  bool is_cable() const { return surface.thickness > 0; }
  // A rigid body's map from coordinates about its centre to the world, and back into nodes.
  Frame frame(const Points& x) const;
  void set_frame(const Frame& frame, Points& x) const;
  // A pose of the body's own frame, as a map from coordinates about its centre.
  Frame centred(const Frame& body_pose) const { return {body_pose.linear, body_pose(centre)}; }
};

struct Model {
  // `colliding` lists the pairs of bodies that can touch; a body paired with itself has self-contact.
  // A joint comes after the one that its parent hangs on.
  Model(const std::vector<BodyInput>& inputs, std::vector<Attachment> attachments, std::vector<Joint> joints,
        std::vector<std::pair<int, int>> colliding, Settings settings);

  // The distance between two bodies' primitives at which their surfaces touch [m].
  double radii(int a, int b) const { return bodies[a].surface.thickness + bodies[b].surface.thickness; }

  std::vector<Body> bodies;
  std::vector<Attachment> attachments;
  std::vector<Joint> joints;
  std::vector<std::pair<int, int>> colliding;
  Settings settings;
  int soft_points = 0, nodes = 0, flows = 0;

  // By point.
  Points rest;  // About its body's centre [m].
  Indices body_of;
  Points axis_weights;  // On the axes of the rigid body that carries it, or can.
  // By soft point.
  std::vector<double> volumes;  // Lumped [m³].
  std::vector<Indices> surface_neighbours;

 private:
  void number_points(const std::vector<BodyInput>& inputs);
  void build_meshes(const BodyInput& input, Body& body);
  void place_joints();
  void embed_points();
  void derive_settings();
};

}  // namespace gipc
