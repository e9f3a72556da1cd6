#include "scene/model.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "linear/dissection.hpp"

namespace gipc {
namespace {

template <class Cell>
std::vector<Cell> shifted(std::vector<Cell> cells, int offset) {
  for (Cell& cell : cells) {
    for (int& index : cell) index += offset;
  }
  return cells;
}

double least_altitude(const Surface& surface) {
  double least = kInfinity;
  for (const Surface::Face& face : surface.faces) {
    const auto corner = [&](int k) { return surface.rest_points[face.corners[k]]; };
    const Vec3 u = corner(1) - corner(0), v = corner(2) - corner(0);
    least = std::min(least, u.cross(v).norm() / std::max({u.norm(), v.norm(), (u - v).norm()}));
  }
  return least;
}

}  // namespace

Frame Body::frame(const Points& x) const {
  Frame result{Mat3(), x[node]};
  for (int k = 0; k < 3; ++k) result.linear.col(k) = x[node + 1 + k] / radius;
  return result;
}

void Body::set_frame(const Frame& frame, Points& x) const {
  x[node] = frame.origin;
  for (int k = 0; k < 3; ++k) x[node + 1 + k] = frame.linear.col(k) * radius;
}

Model::Model(const std::vector<BodyInput>& inputs, std::vector<Attachment> attachments, std::vector<Joint> joints,
             std::vector<std::pair<int, int>> colliding, Settings settings)
    : attachments(std::move(attachments)),
      joints(std::move(joints)),
      colliding(std::move(colliding)),
      settings(settings) {
  number_points(inputs);
  volumes.assign(soft_points, 0);
  surface_neighbours.resize(soft_points);
  for (int b = 0; b < count(bodies); ++b) build_meshes(inputs[b], bodies[b]);
  place_joints();
  embed_points();
  derive_settings();
}

void Model::number_points(const std::vector<BodyInput>& inputs) {
  bodies.resize(inputs.size());
  const auto append = [&](int b, const Points& points, const Vec3& centre) {
    const int first = count(rest);
    for (const Vec3& point : points) rest.push_back(point - centre);
    body_of.resize(rest.size(), b);
    return first;
  };
  for (int b = 0; b < count(bodies); ++b) {
    const BodyInput& input = inputs[b];
    Body& body = bodies[b];
    body.kind = input.kind;
    body.size = count(input.vertices);
    body.centre = input.centre;
    body.gravity = input.gravity;
    body.pose = input.pose;
    body.properties = input.properties;
    if (body.is_soft()) body.first = append(b, input.vertices, input.centre);
  }
  soft_points = count(rest);
  for (int b = 0; b < count(bodies); ++b) {
    if (!bodies[b].is_soft()) bodies[b].node = append(b, Points(4, Vec3::Zero()), Vec3::Zero());
  }
  nodes = count(rest);
  for (int b = 0; b < count(bodies); ++b) {
    if (!bodies[b].is_soft()) bodies[b].first = append(b, inputs[b].vertices, inputs[b].centre);
  }
}

void Model::build_meshes(const BodyInput& input, Body& body) {
  body.surface = Surface(shifted(input.triangles, body.first), rest, input.thickness);
  if (!body.is_soft()) return;
  if (body.is_cable()) {
    body.bending_share = input.bending_share;
    for (int p = body.first; p + 1 < body.first + body.size; ++p) {
      const double half = EIGEN_PI * input.thickness * input.thickness * (rest[p + 1] - rest[p]).norm() / 2;
      volumes[p] += half;
      volumes[p + 1] += half;
    }
    return;
  }
  if (input.properties.yield_stress > 0) body.first_flow = std::exchange(flows, flows + count(input.tets));
  body.mesh = TetMesh(shifted(input.tets, body.first), rest, input.patched);
  body.skin = shifted(input.skin, body.first);
  for (const TetMesh::Element& element : body.mesh.elements) {
    for (const int point : element.points) volumes[point] += element.volume / 4;
  }
  for (const Triangle& triangle : shifted(input.triangles, body.first)) {
    for (int k = 0; k < 3; ++k) surface_neighbours[triangle[k]].push_back(triangle[(k + 1) % 3]);
  }
  std::vector<Indices> neighbours(soft_points);
  for (const TetMesh::Link& link : body.mesh.links) {
    neighbours[link.a].push_back(link.b);
    neighbours[link.b].push_back(link.a);
  }
  Indices points(body.size);
  std::iota(points.begin(), points.end(), body.first);
  body.dissection = dissect(points, neighbours, rest);
}

void Model::place_joints() {
  const auto about_centre = [&](int b, const Frame& in_world) {
    const Frame back = bodies[b].centred(bodies[b].pose).inverse();
    return Frame{back.linear * in_world.linear, back(in_world.origin)};
  };
  for (Joint& joint : joints) {
    joint.in_child = about_centre(joint.child, joint.in_child);
    joint.in_parent = about_centre(joint.parent, joint.in_parent);
  }
}

void Model::embed_points() {
  constexpr double kLeastRadius = 1e-3;
  axis_weights = rest;
  Indices parent_of(rest.size(), -1);
  std::copy(body_of.begin() + nodes, body_of.end(), parent_of.begin() + nodes);
  for (int a = 0; a < count(attachments); ++a) {
    Body& soft = bodies[attachments[a].soft];
    const Body& parent = bodies[attachments[a].parent];
    if (soft.carrier < 0) soft.carrier = a;
    const Frame place = soft.centred(soft.pose), into_parent = parent.centred(parent.pose).inverse();
    for (int& point : attachments[a].points) {
      point += soft.first;
      parent_of[point] = attachments[a].parent;
      axis_weights[point] = into_parent(place(rest[point]));
    }
  }
  for (Body& body : bodies) body.radius = kLeastRadius;
  for (const Joint& joint : joints) {
    bodies[joint.child].radius = std::max(bodies[joint.child].radius, joint.in_child.origin.norm());
    bodies[joint.parent].radius = std::max(bodies[joint.parent].radius, joint.in_parent.origin.norm());
  }
  for (int p = 0; p < count(rest); ++p) {
    if (parent_of[p] >= 0) bodies[parent_of[p]].radius = std::max(bodies[parent_of[p]].radius, axis_weights[p].norm());
  }
  for (int p = 0; p < count(rest); ++p) {
    if (parent_of[p] >= 0) axis_weights[p] /= bodies[parent_of[p]].radius;
  }
}

void Model::derive_settings() {
  if (settings.contact_distance == 0) {
    // A thousandth of the smallest body that contact can move, and too short for a soft surface to feel itself at rest.
    double distance = 1e-3;
    for (const Body& body : bodies) {
      if (body.surface.empty() || !(body.is_soft() || body.kind == BodyKind::dynamic)) continue;
      distance = std::min(distance, 1e-3 * body.surface.extent);
      if (body.is_cable()) distance = std::min(distance, body.surface.thickness / 20);
      if (body.mesh.elements.empty()) continue;
      distance = std::min(distance, std::max(least_altitude(body.surface) / 4, 1e-4 * body.surface.extent));
    }
    settings.contact_distance = distance;
  }
  if (settings.tolerance == 0) settings.tolerance = 0.03 * settings.contact_distance;
}

}  // namespace gipc
