// The contact barrier of Li et al. 2020, "Incremental Potential Contact", summed over the pairs within d̂:
//   E = κ m b(s),  b = −(s − ŝ)² ln(s / ŝ),  s = d²,  ŝ = d̂².
// A cable's surface lies one radius from its segments, so d is the distance between the primitives less their radii
// (Li et al. 2021, "Codimensional Incremental Potential Contact").
// The mollifier m fades out an edge–edge pair as its edges turn parallel, where d has no gradient.
#pragma once

#include <optional>

#include "energy/term.hpp"
#include "geometry/distance.hpp"

namespace gipc {

// b(s), for 0 < s < ŝ.
Jet barrier(double s, double s_hat);

struct Contact {
  Pair pair;
  Closest closest;
  double gap;        // d [m].
  Jet energy;        // κ b, in the squared distance between the primitives.
  Jet mollifier;     // m, in c = |edge × edge|².
  Vec3 normal;       // Towards the first primitive.
  double force;      // −∂E/∂d [N].
  double stiffness;  // ∂²E/∂d² [N/m].
  Vec12 gradient;    // [N]
};

class Barrier final : public Term {
 public:
  // `near` is kept by the caller to hold every pair within d̂ of the x evaluated.
  Barrier(const Step& step, const std::vector<Pair>& near);

  double evaluate(const Points& x, Points& gradient) override;
  void add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const override;
  void pull_back(const Points& x, const Points& w, Slopes& slopes) const override;

  // Nothing if the pair is beyond d̂.
  std::optional<Contact> contact(const Pair& pair, const Points& x) const;
  // Adds the change in the forces on the points that a small move along w would make [N].
  void add_response(const Points& x, const Points& w, Points& forces) const;
  // Adds the slopes of `by_force` times the force of a contact at the start of the step.
  void pull_back_force(const Contact& contact, double by_force, Slopes& slopes) const;

  // At the last x evaluated.
  const std::vector<Contact>& contacts() const { return contacts_; }
  double least_distance() const;
  // The sum of the contacts' forces, and of the changes in them that a small step would make [N].
  double total_force() const;
  double force_change(const Points& step) const;

 private:
  // The body that sets a pair's κ.
  int yielding_body(const Pair& pair) const;
  double kappa(const Pair& pair) const;
  // Adds the slopes of a value that is in proportion to a pair's κ.
  void pull_back_kappa(const Pair& pair, double value, Slopes& slopes) const;
  Jet mollifier(const Pair& pair, const Quad& x) const;

  const Step& step_;
  const std::vector<Pair>& near_;
  std::vector<double> force_scales_;  // By body [N].
  std::vector<Contact> contacts_;
};

// Σ weights[i] x[points[i]].
inline Vec3 weighted_sum(const std::array<int, 4>& points, const Vec4& weights, const Points& x) {
  return weights[0] * x[points[0]] + weights[1] * x[points[1]] + weights[2] * x[points[2]] + weights[3] * x[points[3]];
}

}  // namespace gipc
