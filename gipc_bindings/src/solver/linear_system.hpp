// Newton's linear system, (bulk + contact) step = −gradient, condensed onto the nodes around the contacts.
#pragma once

#include "linear/cholesky.hpp"
#include "scene/embedding.hpp"

namespace gipc {

class LinearSystem {
 public:
  // Empty matrices to assemble into. The bulk keeps its factorisation until it is asked for anew.
  BlockMatrix& new_bulk(int nodes);
  BlockMatrix& new_contact(int nodes);
  const BlockMatrix& bulk() const { return bulk_; }

  // Whether the contact matrix lies within the nodes condensed onto. If not, the bulk must be factored again.
  bool contact_fits() const { return cholesky_.fits(contact_); }
  // False if the sum is not positive definite.
  bool factor(const Model& model, const Embedding& embedding);
  void solve(Points& x) const { cholesky_.solve(x); }

 private:
  // The soft nodes that the contact matrix reaches.
  int touched_nodes(const Model& model) const;
  std::vector<Group> elimination_order(const Model& model, const Embedding& embedding) const;

  BlockMatrix bulk_, contact_;
  Cholesky cholesky_;
  bool bulk_factored_ = false;
  int touched_when_ordered_ = 0;
};

}  // namespace gipc
