#include "geometry/ccd.hpp"

namespace gipc {

// Conservative advancement, by the longer of two safe strides. The first is that of additive CCD (Li et al. 2021,
// "Codimensional Incremental Potential Contact"): the spare distance over the greatest relative speed. The second
// lasts while the plane between the closest points still separates the pair, which lets sliding pass in one stride.
double collision_free_fraction(PairKind kind, const Quad& from, const Quad& to, double keep, double radii) {
  constexpr int kMaxStrides = 200;
  constexpr double kCloseEnough = 1.5;
  const int split = first_size(kind);
  Quad move, x = from;
  for (int i = 0; i < 4; ++i) move[i] = to[i] - from[i];
  double speed = 0;
  for (int a = 0; a < split; ++a) {
    for (int b = split; b < 4; ++b) speed = std::max(speed, (move[a] - move[b]).norm());
  }
  if (speed == 0) return 1;

  double time = 0, floor = 0;
  for (int stride = 0; stride < kMaxStrides; ++stride) {
    const Vec3 offset = closest_points(kind, x).offset;
    const double distance = offset.norm();
    if (stride == 0) floor = radii + keep * (distance - radii);
    if (distance - radii <= kCloseEnough * (floor - radii)) break;
    const Vec3 normal = offset / distance;
    double separated = kInfinity;
    for (int a = 0; a < split; ++a) {
      for (int b = split; b < 4; ++b) {
        const double spare = normal.dot(x[a] - x[b]) - floor, closing = normal.dot(move[b] - move[a]);
        if (spare <= 0) separated = 0;
        if (closing > 0) separated = std::min(separated, spare / closing);
      }
    }
    time += std::max(separated, (distance - floor) / speed);
    if (time >= 1) return 1;
    for (int i = 0; i < 4; ++i) x[i] = from[i] + time * move[i];
  }
  return time;
}

}  // namespace gipc
