#include "scene/embedding.hpp"

#include <algorithm>

namespace gipc {

Embedding::Embedding(const Model& model, const std::vector<char>& holding)
    : model_(&model), anchor_(model.rest.size(), kUnknown) {
  for (const Body& body : model.bodies) {
    if (!body.is_soft()) std::fill_n(anchor_.begin() + body.first, body.size, body.node);
    if (body.kind == BodyKind::fixed) std::fill_n(anchor_.begin() + body.node, 4, kFixed);
  }
  for (int a = 0; a < count(holding); ++a) {
    if (!holding[a]) continue;
    const Attachment& attachment = model.attachments[a];
    for (const int point : attachment.points) anchor_[point] = model.bodies[attachment.parent].node;
  }
}

template <class Visit>
void Embedding::for_unknowns(int point, Visit visit) const {
  const int node = anchor_[point];
  if (node == kUnknown) return visit(point, 1.0);
  if (node == kFixed || !is_unknown(node)) return;
  visit(node, 1.0);
  for (int k = 0; k < 3; ++k) visit(node + 1 + k, model_->axis_weights[point][k]);
}

void Embedding::expand(Points& x) const {
  for (int p = 0; p < count(x); ++p) {
    const int node = anchor_[p];
    const Vec3& w = model_->axis_weights[p];
    if (node >= 0) x[p] = x[node] + (w[0] * x[node + 1] + w[1] * x[node + 2] + w[2] * x[node + 3]);
  }
}

void Embedding::reduce(Points& gradient) const {
  for (int p = 0; p < count(gradient); ++p) {
    if (is_unknown(p) || gradient[p].isZero(0)) continue;
    for_unknowns(p, [&](int node, double weight) { gradient[node] += weight * gradient[p]; });
    gradient[p].setZero();
  }
}

void Embedding::add_block(int a, int b, const Mat3& block, BlockMatrix& hessian) const {
  if (is_unknown(a) && is_unknown(b)) return hessian.add(a, b, block);
  for_unknowns(a, [&](int i, double wi) {
    for_unknowns(b, [&](int j, double wj) {
      if (a != b && i == j) {
        hessian.add(i, i, wi * wj * (block + block.transpose()));
      } else if (a != b || i <= j) {
        hessian.add(i, j, wi * wj * block);
      }
    });
  });
}

void Embedding::add_spring(const std::array<int, 4>& points, const Vec4& weights, const Mat3& stiffness,
                           BlockMatrix& hessian) const {
  int nodes[16], size = 0;
  double shares[16];
  for (int k = 0; k < 4; ++k) {
    if (weights[k] == 0) continue;
    for_unknowns(points[k], [&](int node, double weight) {
      int slot = 0;
      while (slot < size && nodes[slot] != node) ++slot;
      if (slot == size) nodes[size] = node, shares[size++] = 0;
      shares[slot] += weights[k] * weight;
    });
  }
  for (int i = 0; i < size; ++i) {
    for (int j = i; j < size; ++j) hessian.add(nodes[i], nodes[j], shares[i] * shares[j] * stiffness);
  }
}

void Embedding::add_dense(const std::array<int, 4>& points, const Mat12& blocks, BlockMatrix& hessian) const {
  for (int i = 0; i < 4; ++i) {
    for (int j = i; j < 4; ++j) add_block(points[i], points[j], blocks.block<3, 3>(3 * i, 3 * j), hessian);
  }
}

}  // namespace gipc
