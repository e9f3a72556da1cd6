// Whether two surfaces overlap, for states that the solver did not reach by itself.
#pragma once

#include "geometry/surface.hpp"

namespace gipc {

// True if the surfaces cross, come within `clearance` [m], or one lies inside the other. They may be the same one.
bool intersect(const Surface& a, const Surface& b, const Points& x, double clearance);

}  // namespace gipc
