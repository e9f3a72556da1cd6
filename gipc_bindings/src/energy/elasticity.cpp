#include "energy/elasticity.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>

namespace gipc {
namespace {

using Element = TetMesh::Element;

// J and ∂J/∂x of an element's corners.
struct VolumeRatio {
  double value;
  std::array<Vec3, 4> gradient;
};

inline void measure(const Element& element, const Points& x, VolumeRatio& ratio) {
  const Tet& p = element.points;
  const Vec3 e1 = x[p[1]] - x[p[0]], e2 = x[p[2]] - x[p[0]], e3 = x[p[3]] - x[p[0]];
  const double scale = element.inverse_determinant;
  const Vec3 g1 = scale * e2.cross(e3), g2 = scale * e3.cross(e1), g3 = scale * e1.cross(e2);
  ratio = {e1.dot(g1), {-g1 - g2 - g3, g1, g2, g3}};
}

// The part of ψ that depends on an element's own J [Pa], with its two derivatives.
struct VolumeEnergy {
  double value, slope, curvature;
};

struct Moduli {
  static constexpr double kElementShare = 2;  // The most λ / μ that a patched element takes.
  static constexpr double kCrushed = 0.4;

  // Plastic flow keeps the volume whatever Poisson's ratio, so there the patches take all of λ.
  static double element_share(const Body& body) { return body.is_plastic() ? 0 : kElementShare; }

  Moduli(const Properties& material, const Body& body) : mu(material.shear_modulus()) {
    const double lambda = material.lame_lambda();
    patch = body.mesh.patched ? std::max(lambda - element_share(body) * mu, 0.0) : 0;
    element = lambda + (body.is_plastic() ? 2 * mu / 3 : mu) - patch;
    if (body.is_plastic()) mu = 0;
  }

  Moduli(double mu, double element, double patch) : mu(mu), element(element), patch(patch) {}

  VolumeEnergy volume_energy(double j) const {
    VolumeEnergy psi{(element / 2 * (j - 1) - mu) * (j - 1), element * (j - 1) - mu, element};
    if (j >= kCrushed) return psi;
    // The barrier k c³ / J, where c = kCrushed − J.
    const double k = 10 * element, c = kCrushed - j, r = c / j;
    psi.value += k * c * c * r;
    psi.slope -= k * c * r * (3 + r);
    psi.curvature += k * r * (6 + 6 * r + 2 * r * r);
    return psi;
  }

  double mu, element, patch;  // [Pa]
};

// Measures a patch's elements, and returns its mean J − 1.
inline double swelling(const TetMesh& mesh, const TetMesh::Patch& patch, const Points& x,
                       std::vector<VolumeRatio>& ratios) {
  if (count(ratios) < patch.last - patch.first) ratios.resize(patch.last - patch.first);
  double gained = 0;
  for (int e = patch.first; e < patch.last; ++e) {
    measure(mesh.elements[e], x, ratios[e - patch.first]);
    gained += mesh.elements[e].volume * (ratios[e - patch.first].value - 1);
  }
  return gained / patch.volume;
}

// Cancels the negative eigenvalues of μ I + pressure ∂²J/∂F² + curvature ∂J/∂F ∂J/∂Fᵀ, whose eigenvectors are known
// in the axes of F = U Σ Vᵀ: three twists, three flips and three stretches (Smith et al. 2018).
void cancel_negative_modes(const Element& element, const Points& rest, const Points& x, double mu, double pressure,
                           double curvature, std::vector<Mat3>& blocks) {
  const auto shape = shape_gradients(element.points, rest);
  Mat3 f = Mat3::Zero();
  for (int a = 1; a < 4; ++a) f += (x[element.points[a]] - x[element.points[0]]) * shape[a].transpose();
  Eigen::SelfAdjointEigenSolver<Mat3> eigen;
  eigen.computeDirect(f.transpose() * f);
  const Mat3 v = eigen.eigenvectors(), scaled = f * v;
  const Vec3 sigma = scaled.colwise().norm();
  const Mat3 u = scaled * sigma.cwiseInverse().asDiagonal();

  const auto cancel = [&](double eigenvalue, const Mat3& mode_in_axes) {
    if (eigenvalue >= 0) return;
    const Mat3 mode = u * mode_in_axes * v.transpose();
    const Vec3 moves[4] = {mode * shape[0], mode * shape[1], mode * shape[2], mode * shape[3]};
    for (int k = 0; k < 6; ++k) {
      const auto [a, b] = TetMesh::kEdgeCorners[k];
      blocks[element.links[k]] -= (eigenvalue * element.volume * moves[a]) * moves[b].transpose();
    }
  };
  Mat3 stretch = mu * Mat3::Identity();
  Vec3 cofactors;
  for (int k = 0; k < 3; ++k) {
    const int i = (k + 1) % 3, j = (k + 2) % 3;
    const Mat3 twist = skew(Vec3::Unit(k)) / std::sqrt(2.0);
    cancel(mu + pressure * sigma[k], twist);
    cancel(mu - pressure * sigma[k], twist.cwiseAbs());
    stretch(i, j) = stretch(j, i) = pressure * sigma[k];
    cofactors[k] = sigma[i] * sigma[j];
  }
  eigen.computeDirect(stretch + curvature * cofactors * cofactors.transpose());
  for (int k = 0; k < 3; ++k) cancel(eigen.eigenvalues()[k], eigen.eigenvectors().col(k).asDiagonal());
}

// The Hessian's block for each link.
std::vector<Mat3> link_blocks(const TetMesh& mesh, const Moduli& moduli, const Points& rest, const Points& x,
                              Curvature curvature) {
  // ∂²J/∂x_a∂x_b = skew(x_d − x_c) / det(rest edges), where (c, d) is the edge opposite (a, b).
  constexpr int kOpposite[6][2] = {{3, 2}, {1, 3}, {2, 1}, {3, 0}, {0, 2}, {1, 0}};
  std::vector<Mat3> blocks;
  blocks.reserve(mesh.links.size());
  for (const TetMesh::Link& link : mesh.links) blocks.push_back(-moduli.mu * link.weight * Mat3::Identity());
  std::vector<VolumeRatio> ratios;
  Points volume_gradient(moduli.patch > 0 ? x.size() : 0, Vec3::Zero());
  for (const TetMesh::Patch& patch : mesh.patches) {
    const double patch_pressure = moduli.patch * swelling(mesh, patch, x, ratios);
    for (int e = patch.first; e < patch.last; ++e) {
      const Element& element = mesh.elements[e];
      const VolumeRatio& ratio = ratios[e - patch.first];
      const VolumeEnergy psi = moduli.volume_energy(ratio.value);
      const double pressure = psi.slope + patch_pressure;
      const double turning = element.volume * pressure * element.inverse_determinant;
      for (int k = 0; k < 6; ++k) {
        const auto [a, b] = TetMesh::kEdgeCorners[k];
        const auto [c, d] = kOpposite[k];
        Mat3& block = blocks[element.links[k]];
        block.noalias() += (element.volume * psi.curvature * ratio.gradient[a]) * ratio.gradient[b].transpose();
        block += skew(turning * (x[element.points[d]] - x[element.points[c]]));
      }
      if (curvature == Curvature::projected) {
        cancel_negative_modes(element, rest, x, moduli.mu, pressure, psi.curvature, blocks);
      }
      if (moduli.patch == 0) continue;
      for (int a = 0; a < 4; ++a) volume_gradient[element.points[a]] += element.volume * ratio.gradient[a];
    }
    if (moduli.patch == 0) continue;
    for (int i = 0, link = 0; i < count(patch.points); ++i) {
      const Vec3 scaled = moduli.patch / patch.volume * volume_gradient[patch.points[i]];
      for (int j = i + 1; j < count(patch.points); ++j) {
        blocks[patch.links[link++]].noalias() += scaled * volume_gradient[patch.points[j]].transpose();
      }
      volume_gradient[patch.points[i]].setZero();
    }
  }
  return blocks;
}

}  // namespace

double Elasticity::evaluate(const Points& x, Points& gradient) {
  double energy = 0, least = 1;
  std::vector<VolumeRatio> ratios;
  for (int b = 0; b < count(step_.model.bodies); ++b) {
    const TetMesh& mesh = step_.model.bodies[b].mesh;
    const Moduli moduli(step_.properties[b], step_.model.bodies[b]);
    for (int e = 0; e < mesh.edges; ++e) {
      const TetMesh::Link& link = mesh.links[e];
      const Vec3 edge = x[link.a] - x[link.b], pull = moduli.mu * link.weight * edge;
      energy += moduli.mu * link.weight * (edge.squaredNorm() - link.squared_length) / 2;
      gradient[link.a] += pull;
      gradient[link.b] -= pull;
    }
    for (const TetMesh::Patch& patch : mesh.patches) {
      const double swell = swelling(mesh, patch, x, ratios);
      energy += patch.volume * moduli.patch * swell * swell / 2;
      for (int e = patch.first; e < patch.last; ++e) {
        const Element& element = mesh.elements[e];
        const VolumeRatio& ratio = ratios[e - patch.first];
        const VolumeEnergy psi = moduli.volume_energy(ratio.value);
        const double push = element.volume * (psi.slope + moduli.patch * swell);
        least = std::min(least, ratio.value);
        energy += element.volume * psi.value;
        for (int a = 0; a < 4; ++a) gradient[element.points[a]] += push * ratio.gradient[a];
      }
    }
  }
  least_volume_ratio_ = least;
  return least > 0 ? energy : kInfinity;
}

void Elasticity::add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const {
  // A translation costs nothing, so each row of blocks sums to zero.
  std::vector<Mat3> diagonal(step_.model.soft_points, Mat3::Zero());
  for (int b = 0; b < count(step_.model.bodies); ++b) {
    const TetMesh& mesh = step_.model.bodies[b].mesh;
    const auto blocks =
        link_blocks(mesh, Moduli(step_.properties[b], step_.model.bodies[b]), step_.model.rest, x, curvature);
    for (int l = 0; l < count(blocks); ++l) {
      const TetMesh::Link& link = mesh.links[l];
      step_.embedding.add_block(link.a, link.b, blocks[l], hessian);
      diagonal[link.a] -= blocks[l];
      diagonal[link.b] -= blocks[l].transpose();
    }
  }
  for (int p = 0; p < count(diagonal); ++p) step_.embedding.add_block(p, p, diagonal[p], hessian);
}

// The forces are linear in the three moduli, which follow from μ and λ, and those from Young's E and Poisson's ν.
void Elasticity::pull_back(const Points& x, const Points& w, Slopes& slopes) const {
  const Moduli unit_element(0, 1, 0);
  std::vector<VolumeRatio> ratios;
  for (int b = 0; b < count(step_.model.bodies); ++b) {
    const Body& body = step_.model.bodies[b];
    const TetMesh& mesh = body.mesh;
    if (mesh.elements.empty()) continue;
    Moduli by(0, 0, 0);
    for (int e = 0; e < mesh.edges; ++e) {
      const TetMesh::Link& link = mesh.links[e];
      by.mu -= link.weight * (x[link.a] - x[link.b]).dot(w[link.a] - w[link.b]);
    }
    for (const TetMesh::Patch& patch : mesh.patches) {
      const double swell = swelling(mesh, patch, x, ratios);
      for (int e = patch.first; e < patch.last; ++e) {
        const Element& element = mesh.elements[e];
        const VolumeRatio& ratio = ratios[e - patch.first];
        double growth = 0;
        for (int a = 0; a < 4; ++a) growth += element.volume * ratio.gradient[a].dot(w[element.points[a]]);
        by.mu += growth;
        by.element -= growth * unit_element.volume_energy(ratio.value).slope;
        by.patch -= growth * swell;
      }
    }
    const Properties& material = step_.properties[b];
    const double mu = material.shear_modulus(), lambda = material.lame_lambda(), nu = material.poisson_ratio;
    const double shared = Moduli(material, body).patch > 0 ? by.patch - by.element : 0;
    const double by_shear = body.is_plastic() ? 2 * by.element / 3 : by.mu + by.element;
    const double by_lambda = by.element + shared, by_mu = by_shear - Moduli::element_share(body) * shared;
    const double in_proportion = by_mu * mu + by_lambda * lambda;
    slopes.bodies[b].material[0] += in_proportion / material.youngs_modulus;
    slopes.bodies[b].material[1] += by_lambda * 2 * mu / ((1 - 2 * nu) * (1 - 2 * nu)) - in_proportion / (1 + nu);
  }
}

bool has_inverted_element(const TetMesh& mesh, const Points& x) {
  VolumeRatio ratio;
  return std::any_of(mesh.elements.begin(), mesh.elements.end(), [&](const Element& element) {
    measure(element, x, ratio);
    return !(ratio.value > 0);
  });
}

}  // namespace gipc
