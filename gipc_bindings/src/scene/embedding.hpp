// The linear map from nodes to points. Energies are written on points and reach the unknowns through it.
// An attached vertex is no unknown, but a point of its parent, so attachments hold exactly.
#pragma once

#include "linear/block_matrix.hpp"
#include "scene/model.hpp"

namespace gipc {

class Embedding {
 public:
  // `holding` says which attachments are in force.
  Embedding(const Model& model, const std::vector<char>& holding);

  bool is_unknown(int point) const { return anchor_[point] == kUnknown; }

  // Computes every carried point from the nodes. Serves for positions, velocities and steps alike.
  void expand(Points& x) const;
  // The transpose: turns a gradient on points into one on the unknowns, and zero elsewhere.
  void reduce(Points& gradient) const;

  // Adds a Hessian's block between two points, with its mirror image.
  void add_block(int a, int b, const Mat3& block, BlockMatrix& hessian) const;
  // Adds the Hessian of ½ rᵀ K r, where r = Σ weights[i] x[points[i]].
  void add_spring(const std::array<int, 4>& points, const Vec4& weights, const Mat3& stiffness,
                  BlockMatrix& hessian) const;
  // Adds a full Hessian on four points.
  void add_dense(const std::array<int, 4>& points, const Mat12& blocks, BlockMatrix& hessian) const;

 private:
  static constexpr int kUnknown = -1, kFixed = -2;

  // Calls visit(unknown, weight) for each unknown that moves a point.
  template <class Visit>
  void for_unknowns(int point, Visit visit) const;

  const Model* model_;
  Indices anchor_;  // By point: the first node of the body that carries it, or one of the two marks.
};

}  // namespace gipc
