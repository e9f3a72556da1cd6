// Collision detection for the line search.
#pragma once

#include "solver/candidates.hpp"

namespace gipc {

class Collisions {
 public:
  explicit Collisions(const Model& model);

  // The fraction of the straight move that is safe. If it is 1, `near` holds every pair in contact at `to`.
  double sweep(const Points& from, const Points& to);
  // Sweeps to x without moving. Later sweeps update the list that is returned.
  const std::vector<Pair>& near(const Points& x) {
    sweep(x, x);
    return near_;
  }

 private:
  const Model* model_;
  std::vector<Candidates> candidates_;  // For each of the model's colliding pairs of bodies.
  std::vector<Pair> near_;
};

}  // namespace gipc
