// Continuous collision detection for one pair whose points move in straight lines.
#pragma once

#include "geometry/distance.hpp"

namespace gipc {

// A fraction of the motion, in [0, 1], over which the pair keeps at least `keep` times its starting gap, which
// is its distance less `radii` [m].
// Below 1, the pair has come close to that bound, or the search has run out of iterations.
double collision_free_fraction(PairKind kind, const Quad& from, const Quad& to, double keep, double radii = 0);

}  // namespace gipc
