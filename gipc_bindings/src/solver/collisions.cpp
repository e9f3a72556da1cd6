#include "solver/collisions.hpp"

#include "geometry/ccd.hpp"

namespace gipc {

Collisions::Collisions(const Model& model) : model_(&model) {
  for (const auto& [a, b] : model.colliding) candidates_.emplace_back(model, a, b);
}

double Collisions::sweep(const Points& from, const Points& to) {
  constexpr double kKeep = 0.2;  // The share of its distance that a pair keeps over one move.
  const double d_hat = model_->settings.contact_distance;
  std::vector<Box> bounds(model_->bodies.size());
  for (int b = 0; b < count(bounds); ++b) {
    for (const int point : model_->bodies[b].surface.points) bounds[b].extend(from[point]).extend(to[point]);
  }

  double fraction = 1;
  near_.clear();
  for (int i = 0; i < count(candidates_); ++i) {
    const auto [a, b] = model_->colliding[i];
    const double radii = model_->radii(a, b);
    if (bounds[a].exteriorDistance(bounds[b]) > d_hat + radii) continue;
    for (auto& [pair, normal] : candidates_[i].along(from, to)) {
      // A plane that separates the pair at both ends of the move does so all the way.
      if (gap_along(normal, pair, to) > d_hat + radii && gap_along(normal, pair, from) > radii) continue;
      const Quad start = pair.at(from);
      const Vec3 offset = closest_points(pair.kind, start).offset;
      const double distance = offset.norm() - radii;
      normal = offset.normalized();
      const double gap = gap_along(normal, pair, from) > radii ? gap_along(normal, pair, to) - radii : 0;
      if (gap > d_hat) continue;
      near_.push_back(pair);
      if (gap > kKeep * distance) continue;
      fraction = std::min(fraction, collision_free_fraction(pair.kind, start, pair.at(to), kKeep, radii));
    }
  }
  return fraction;
}

}  // namespace gipc
