#include "energy/plasticity.hpp"

namespace gipc {
namespace {

// An element at the end of a step, before and after its plastic flow.
struct Trial {
  Trial(const Step& step, int body, const TetMesh::Element& element, const Points& x)
      : body(body),
        index(step.model.bodies[body].first_flow + element.index),
        points(element.points),
        volume(element.volume),
        material(step.properties[body]),
        mu(material.shear_modulus()),
        before(step.start.flows[index]),
        shape(shape_gradients(points, step.model.rest)),
        f(gradient_of(x)),
        back(f.inverse()) {
    const double root = std::cbrt(f.determinant());
    scale = 1 / (root * root);
    elastic = scale * f * before.metric * f.transpose();
    shear = elastic - elastic.trace() / 3 * Mat3::Identity();
    q = (elastic.trace() - 3) / 2;
    strain = std::sqrt(std::max(2 * q / 3, 0.0));
    gain = std::max(3 * mu * strain - material.yield_stress - material.hardening * before.strain, 0.0) / stiffness();
    kept = gain > 0 ? 1 - gain / strain : 1;
    for (int a = 0; a < 4; ++a) normals[a] = back.transpose() * shape[a];
  }

  Mat3 gradient_of(const Points& field) const {
    Mat3 sum = Mat3::Zero();
    for (int a = 1; a < 4; ++a) sum += (field[points[a]] - field[points[0]]) * shape[a].transpose();
    return sum;
  }
  double stiffness() const { return 3 * mu + material.hardening; }
  // The B for which the element would have no shear stress, and the new B before its determinant is brought to 1.
  Mat3 relaxed() const { return back * back.transpose() / scale; }
  Mat3 blend() const { return kept * before.metric + (1 - kept) * relaxed(); }
  double kept_by_q() const { return gain > 0 ? (gain / strain - 3 * mu / stiffness()) / (3 * strain * strain) : 0; }

  // Adds the slopes of by_kept × kept + by_gain × gain + by_mu × μ at fixed x, and returns the one for q.
  double pull_back(double by_kept, double by_gain, double by_mu, Slopes& slopes) const {
    Slopes::OfBody& own = slopes.bodies[body];
    double by_q = 0;
    if (gain > 0) {
      const double by_excess = (by_gain - by_kept / strain) / stiffness();
      by_q = by_kept * kept_by_q() + by_gain * mu / (stiffness() * strain);
      by_mu += 3 * by_excess * (strain - gain);
      own.yield -= by_excess * Eigen::Vector2d(1, before.strain + gain);
      slopes.flows[index].strain -= by_excess * material.hardening;
      slopes.flows[index].metric += by_q * scale / 2 * f.transpose() * f;
    }
    own.material[0] += by_mu * mu / material.youngs_modulus;
    own.material[1] -= by_mu * mu / (1 + material.poisson_ratio);
    return by_q;
  }

  int body, index;
  const Tet& points;
  double volume;
  const Properties& material;
  double mu;
  const Flow& before;
  std::array<Vec3, 4> shape, normals;  // The shape functions' gradients, at rest and at x [1/m].
  Mat3 f, back;                        // F and its inverse.
  double scale;                        // J^(−2/3).
  Mat3 elastic, shear;                 // J^(−2/3) F B Fᵀ, and its deviator: ∂q/∂x[a] = shear × normals[a].
  double q, strain, gain;              // q, ε and Δα.
  double kept;                         // The share of ε that stays elastic: ∂ψ/∂q = μ × kept.
};

template <class Visit>
void for_each_trial(const Step& step, const Points& x, Visit visit) {
  for (int b = 0; b < count(step.model.bodies); ++b) {
    if (!step.model.bodies[b].is_plastic()) continue;
    for (const TetMesh::Element& element : step.model.bodies[b].mesh.elements) visit(Trial(step, b, element, x));
  }
}

Mat3 exact_block(const Trial& t, int a, int b) {
  const Vec3 &na = t.normals[a], &nb = t.normals[b], sa = t.shear * na, sb = t.shear * nb;
  const Mat3 of_q = na.dot(t.elastic * nb) * Mat3::Identity() - 2.0 / 3 * (sa * nb.transpose() + na * sb.transpose()) +
                    t.elastic.trace() / 3 * (nb * na.transpose() - 2.0 / 3 * na * nb.transpose());
  return t.kept * of_q + t.kept_by_q() * sa * sb.transpose();
}

// The tangent of small strains, plus a bound on the stiffness that the stress adds. Along the flow of a perfectly
// plastic solid, that is all there is.
Mat3 projected_block(const Trial& t, int a, int b) {
  const Vec3 &na = t.normals[a], &nb = t.normals[b];
  const Mat3 secant =
      t.kept * ((1 + t.strain) * na.dot(nb) * Mat3::Identity() + nb * na.transpose() - 2.0 / 3 * na * nb.transpose());
  if (t.gain == 0) return secant;
  const double lost = 2 * (t.kept - t.material.hardening / t.stiffness()) / t.shear.squaredNorm();
  return secant - lost * (t.shear * na) * (t.shear * nb).transpose();
}

}  // namespace

double Plasticity::evaluate(const Points& x, Points& gradient) {
  double energy = 0;
  for_each_trial(step_, x, [&](const Trial& t) {
    energy += t.volume * (t.mu * t.q - t.stiffness() * t.gain * t.gain / 2);
    const Mat3 stress = t.volume * t.mu * t.kept * t.shear;
    for (int a = 0; a < 4; ++a) gradient[t.points[a]] += stress * t.normals[a];
  });
  return energy;
}

void Plasticity::add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const {
  const auto block = curvature == Curvature::exact ? exact_block : projected_block;
  for_each_trial(step_, x, [&](const Trial& t) {
    for (int a = 0; a < 4; ++a) {
      for (int b = a; b < 4; ++b) {
        step_.embedding.add_block(t.points[a], t.points[b], t.volume * t.mu * block(t, a, b), hessian);
      }
    }
  });
}

// The work is −V μ kept δq, where δq is the change in q along w.
void Plasticity::pull_back(const Points& x, const Points& w, Slopes& slopes) const {
  for_each_trial(step_, x, [&](const Trial& t) {
    const Mat3 change = t.gradient_of(w), spatial = change * t.back, mixed = t.f.transpose() * change;
    const double work = -t.volume * t.shear.cwiseProduct(spatial).sum();
    const Mat3 by_metric = (mixed + mixed.transpose()) / 2 - spatial.trace() / 3 * t.f.transpose() * t.f;
    slopes.flows[t.index].metric -= t.volume * t.mu * t.kept * t.scale * by_metric;
    t.pull_back(work * t.mu, 0, work * t.kept, slopes);
  });
}

std::vector<Flow> Plasticity::flows_after(const Points& x) const {
  std::vector<Flow> flows = step_.start.flows;
  for_each_trial(step_, x, [&](const Trial& t) {
    if (t.gain == 0) return;
    const Mat3 blend = t.blend();
    flows[t.index] = {blend / std::cbrt(blend.determinant()), t.before.strain + t.gain};
  });
  return flows;
}

void Plasticity::pull_back_flows(const Points& x, const std::vector<Flow>& by_flows, Points& by_x,
                                 Slopes& slopes) const {
  for_each_trial(step_, x, [&](const Trial& t) {
    const Flow& by = by_flows[t.index];
    Flow& by_before = slopes.flows[t.index];
    by_before.strain += by.strain;
    if (t.gain == 0) {
      by_before.metric += by.metric;
      return;
    }
    const Mat3 blend = t.blend(), relaxed = t.relaxed(), by_new = (by.metric + by.metric.transpose()) / 2;
    const Mat3 by_blend =
        (by_new - by_new.cwiseProduct(blend).sum() / 3 * blend.inverse()) / std::cbrt(blend.determinant());
    by_before.metric += t.kept * by_blend;
    const double by_q = t.pull_back(by_blend.cwiseProduct(t.before.metric - relaxed).sum(), by.strain, 0, slopes);
    const Mat3 product = 2 * (1 - t.kept) * by_blend * relaxed;
    const Mat3 by_f = t.back.transpose() * (product.trace() / 3 * Mat3::Identity() - product);
    for (int a = 0; a < 4; ++a) by_x[t.points[a]] += by_f * t.shape[a] + by_q * t.shear * t.normals[a];
  });
}

}  // namespace gipc
