// An elimination order that keeps a mesh's Cholesky factor sparse.
#pragma once

#include "types.hpp"

namespace gipc {

// Nested dissection (George 1973, "Nested Dissection of a Regular Finite Element Mesh") by planes. Returns groups
// of `nodes`, each separator after the two halves that it separates. `neighbours` and `positions` are by node.
std::vector<Indices> dissect(const Indices& nodes, const std::vector<Indices>& neighbours, const Points& positions);

}  // namespace gipc
