#include "solver/candidates.hpp"

namespace gipc {
namespace {

// A surface, with the paths of its vertices.
struct Side {
  const Surface& surface;
  const Points &from, &to;

  template <class... Corners>
  Box box(Corners... corners) const {
    Box result;
    (result.extend(from[corners]).extend(to[corners]), ...);
    return result;
  }

  // The least and the greatest height of a triangle's paths along a direction.
  std::pair<double, double> span(const Triangle& t, const Vec3& direction) const {
    return std::minmax({direction.dot(from[t[0]]), direction.dot(from[t[1]]), direction.dot(from[t[2]]),
                        direction.dot(to[t[0]]), direction.dot(to[t[1]]), direction.dot(to[t[2]])});
  }
};

// Whether two triangles' paths stay more than `reach` apart along the first one's normal.
bool parted_by_plane(const Side& side, const Triangle& t, const Side& other, const Triangle& u, double reach) {
  const Vec3 normal = (side.from[t[1]] - side.from[t[0]]).cross(side.from[t[2]] - side.from[t[0]]);
  const auto [low, high] = side.span(t, normal);
  const auto [other_low, other_high] = other.span(u, normal);
  const double gap = std::max(other_low - high, low - other_high);
  return gap > 0 && gap * gap > reach * reach * normal.squaredNorm();
}

}  // namespace

Candidates::Candidates(const Model& model, int body_a, int body_b)
    : model_(&model), host_(&model.bodies[body_a]), guest_(&model.bodies[body_b]) {
  // A rigid host needs no paths and no new boxes.
  const auto rank = [](const Body* body) {
    return std::tuple(!body->is_soft(), !body->is_cable(), body->carrier >= 0, body->surface.extent);
  };
  if (rank(guest_) > rank(host_)) std::swap(host_, guest_);
  const double edge = std::min(host_->surface.edge_length, guest_->surface.edge_length);
  margin_ = std::max(std::min(0.25 * edge, 0.01 * guest_->surface.extent), model.settings.contact_distance);
}

double Candidates::Paths::longest() const {
  double squared = 0;
  for (int i = 0; i < count(from); ++i) squared = std::max(squared, (to[i] - from[i]).squaredNorm());
  return std::sqrt(squared);
}

bool Candidates::Paths::within(const Paths& capsules, double radius) const {
  for (int i = 0; i < count(from); ++i) {
    const Vec3 &a = capsules.from[i], &b = capsules.to[i];
    for (const Vec3* end : {&from[i], &to[i]}) {
      if ((*end - b).squaredNorm() <= radius * radius) continue;
      if ((*end - a - nearest_on_segment(*end, a, b) * (b - a)).squaredNorm() > radius * radius) return false;
    }
  }
  return true;
}

Frame Candidates::moving_frame(const Points& x) const {
  if (!host_->is_soft()) return host_->frame(x);
  if (host_->carrier >= 0) return model_->bodies[model_->attachments[host_->carrier].parent].frame(x);
  Frame frame;
  for (const int point : host_->surface.points) frame.origin += x[point];
  frame.origin /= count(host_->surface.points);
  return frame;
}

std::vector<Candidate>& Candidates::along(const Points& from, const Points& to) {
  const Frame start = moving_frame(from), end = moving_frame(to);
  const auto paths_of = [&](const Body* body) {
    return Paths{body->surface.gather(from, start.inverse()), body->surface.gather(to, end.inverse())};
  };
  Paths guest = paths_of(guest_), host = host_->is_soft() && host_ != guest_ ? paths_of(host_) : Paths{};
  const double length = std::max(guest.longest(), host.longest());
  // Seen from a frame whose axes change by ΔA, a straight path bends by at most about |ΔA| / 4 of its length.
  const double bend = 0.3 * (end.linear - start.linear).norm() * length;
  const bool oversized = searched_length_ > 4 * (length + margin_);
  if (radius_ > bend && !oversized && guest.within(guest_paths_, radius_ - bend) &&
      host.within(host_paths_, radius_ - bend)) {
    return list_;
  }
  guest_paths_ = std::move(guest);
  host_paths_ = std::move(host);
  radius_ = margin_ + bend;
  searched_length_ = length;
  search(start.linear);
  return list_;
}

void Candidates::search(const Mat3& to_world) {
  const bool rigid = !host_->is_soft(), self = host_ == guest_;
  const Paths& paths = self ? guest_paths_ : host_paths_;
  const Surface& surface = host_->surface;
  const Side guest{guest_->surface, guest_paths_.from, guest_paths_.to};
  const Side host{surface, rigid ? surface.rest_points : paths.from, rigid ? surface.rest_points : paths.to};
  // The frame is not quite rigid, hence the 5%.
  const double radii = surface.thickness + guest.surface.thickness;
  const double reach = 1.05 * model_->settings.contact_distance + 1.01 * radii + (rigid ? 1 : 2) * radius_;
  const auto close = [&](const Box& a, const Box& b) {
    return (a.min() - b.max()).cwiseMax(b.min() - a.max()).maxCoeff() <= reach;
  };

  list_.clear();
  // Keeps a pair unless a plane separates all that its two primitives sweep through.
  const auto consider = [&](PairKind kind, const Side& first, const Side& second, const std::array<int, 4>& corners) {
    const int split = first_size(kind);
    Pair pair{kind, {}};
    Quad start;
    for (int i = 0; i < 4; ++i) {
      const Side& side = i < split ? first : second;
      pair.points[i] = side.surface.points[corners[i]];
      start[i] = side.from[corners[i]];
    }
    const Vec3 normal = closest_points(kind, start).offset.normalized();
    double low = kInfinity, high = -kInfinity;
    for (int i = 0; i < split; ++i) low = std::min({low, normal.dot(start[i]), normal.dot(first.to[corners[i]])});
    for (int i = split; i < 4; ++i) high = std::max({high, normal.dot(start[i]), normal.dot(second.to[corners[i]])});
    if (low - high <= reach) list_.push_back({pair, (to_world * normal).normalized()});
  };
  const auto corners_against = [&](const Side& side, const Surface::Face& face, const Side& other, const Triangle& t) {
    for (int k = 0; k < 3; ++k) {
      const int p = face.corners[k];
      if (!face.owns_corner[k] || (self && (p == t[0] || p == t[1] || p == t[2]))) continue;
      if (close(side.box(p), other.box(t[0], t[1], t[2]))) {
        consider(PairKind::point_triangle, side, other, {p, t[0], t[1], t[2]});
      }
    }
  };
  const auto visit = [&](const Surface::Face& g, const Surface::Face& h) {
    // Boxes fit slanted triangles loosely. A body's own neighbouring triangles share their plane.
    if (!self && (parted_by_plane(guest, g.corners, host, h.corners, reach) ||
                  parted_by_plane(host, h.corners, guest, g.corners, reach))) {
      return;
    }
    corners_against(guest, g, host, h.corners);
    corners_against(host, h, guest, g.corners);
    for (int i = 0; i < 3; ++i) {
      if (!g.owns_edge[i]) continue;
      const int a = g.corners[i], b = g.corners[(i + 1) % 3];
      const Box box = guest.box(a, b);
      for (int j = 0; j < 3; ++j) {
        const int c = h.corners[j], d = h.corners[(j + 1) % 3];
        if (!h.owns_edge[j] || (self && (a == c || a == d || b == c || b == d))) continue;
        if (close(box, host.box(c, d))) consider(PairKind::edge_edge, guest, host, {a, b, c, d});
      }
    }
  };

  const Surface::Boxes boxes = guest.surface.boxes(guest.from, guest.to, self ? reach / 2 : reach);
  const Surface::Boxes soft_boxes = rigid || self ? Surface::Boxes() : surface.boxes(host.from, host.to, 0);
  guest.surface.overlaps(boxes, surface, rigid ? surface.rest_boxes : self ? boxes : soft_boxes, visit);
}

}  // namespace gipc
