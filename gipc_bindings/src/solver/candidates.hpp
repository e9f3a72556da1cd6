// The pairs of primitives that two bodies could bring into contact, kept for as long as they stay valid.
//
// The search runs in a frame that moves with one of the bodies, so motion that they share costs nothing. Each vertex
// gets a capsule around the path that it was searched for, and the list holds until a vertex leaves its capsule.
#pragma once

#include "geometry/distance.hpp"
#include "scene/model.hpp"

namespace gipc {

struct Candidate {
  Pair pair;
  Vec3 normal;  // The last direction known to separate the pair.
};

class Candidates {
 public:
  Candidates(const Model& model, int body_a, int body_b);

  // Holds every pair that comes within the contact distance while the points move straight from `from` to `to`.
  std::vector<Candidate>& along(const Points& from, const Points& to);

 private:
  // The paths of a surface's vertices, in the moving frame.
  struct Paths {
    Points from, to;

    double longest() const;
    bool within(const Paths& capsules, double radius) const;
  };

  Frame moving_frame(const Points& x) const;
  void search(const Mat3& to_world);

  const Model* model_;
  const Body *host_, *guest_;  // The frame is the host's.
  Paths host_paths_, guest_paths_;
  double margin_, radius_ = -1, searched_length_ = 0;  // [m]
  std::vector<Candidate> list_;
};

}  // namespace gipc
