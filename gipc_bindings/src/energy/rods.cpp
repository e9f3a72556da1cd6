#include "energy/rods.hpp"

namespace gipc {
namespace {

// The segment from point p to the next.
struct Segment {
  Segment(const Step& step, int p, const Points& x)
      : rest((step.model.rest[p + 1] - step.model.rest[p]).norm()),
        length((x[p + 1] - x[p]).norm()),
        tangent((x[p + 1] - x[p]) / length) {}

  // ∂tangent/∂x[p + 1].
  Mat3 turning() const { return (Mat3::Identity() - tangent * tangent.transpose()) / length; }

  double rest, length;
  Vec3 tangent;
};

// The bending energy between two segments as a function of u, and the gradient of u in each segment's vector.
struct Bend {
  Bend(const Segment& a, const Segment& b, double rigidity)
      : u((b.tangent - a.tangent).squaredNorm() / 2),
        by_first((a.tangent * (1 - u) - b.tangent) / a.length),
        by_second((b.tangent * (1 - u) - a.tangent) / b.length) {
    const double k = 4 * rigidity / (a.rest + b.rest), room = 2 - u;
    energy = {room > 0 ? k * u / room : kInfinity, 2 * k / (room * room), 4 * k / (room * room * room)};
  }

  double u;
  Vec3 by_first, by_second;
  Jet energy;
};

// E A [N] and E I [N m²].
std::pair<double, double> rigidities(const Step& step, int b) {
  const Body& body = step.model.bodies[b];
  const double squared = body.surface.thickness * body.surface.thickness;
  const double axial = step.properties[b].youngs_modulus * EIGEN_PI * squared;
  return {axial, body.bending_share * axial * squared / 4};
}

}  // namespace

double Rods::evaluate_cable(int b, const Points& x, Points& gradient) const {
  const Body& body = step_.model.bodies[b];
  const auto [axial, flexural] = rigidities(step_, b);
  double energy = 0;
  for (int p = body.first; p + 1 < body.first + body.size; ++p) {
    const Segment segment(step_, p, x);
    const double strain = segment.length / segment.rest - 1;
    energy += axial * segment.rest * strain * strain / 2;
    gradient[p] -= axial * strain * segment.tangent;
    gradient[p + 1] += axial * strain * segment.tangent;
    if (p == body.first) continue;
    const Bend bend(Segment(step_, p - 1, x), segment, flexural);
    energy += bend.energy.value;
    gradient[p - 1] -= bend.energy.slope * bend.by_first;
    gradient[p] += bend.energy.slope * (bend.by_first - bend.by_second);
    gradient[p + 1] += bend.energy.slope * bend.by_second;
  }
  return energy;
}

double Rods::evaluate(const Points& x, Points& gradient) {
  double energy = 0;
  for (int b = 0; b < count(step_.model.bodies); ++b) {
    if (step_.model.bodies[b].is_cable()) energy += evaluate_cable(b, x, gradient);
  }
  return energy;
}

// Projection drops a compressed segment's negative stiffness across itself, and takes Gauss–Newton's Hessian of u.
void Rods::add_hessian(const Points& x, Curvature curvature, BlockMatrix& hessian) const {
  const bool exact = curvature == Curvature::exact;
  const Embedding& embedding = step_.embedding;
  for (int b = 0; b < count(step_.model.bodies); ++b) {
    const Body& body = step_.model.bodies[b];
    if (!body.is_cable()) continue;
    const auto [axial, flexural] = rigidities(step_, b);
    for (int p = body.first; p + 1 < body.first + body.size; ++p) {
      const Segment next(step_, p, x);
      const double tension = axial * (next.length / next.rest - 1);
      const Mat3 spring = axial / next.rest * next.tangent * next.tangent.transpose() +
                          (exact ? tension : std::max(tension, 0.0)) * next.turning();
      embedding.add_spring({p, p + 1, p, p}, Vec4(-1, 1, 0, 0), spring, hessian);
      if (p == body.first) continue;

      const Segment last(step_, p - 1, x);
      const Bend bend(last, next, flexural);
      const Jet& e = bend.energy;
      const auto own_block = [&](const Segment& segment, const Vec3& slope) {
        const Mat3 lean = segment.tangent * slope.transpose();
        const Mat3 of_u = exact ? Mat3((1 - bend.u) * segment.turning() - lean - lean.transpose()) : segment.turning();
        return Mat3(e.slope / segment.length * of_u + e.curvature * slope * slope.transpose());
      };
      const Mat3 first = own_block(last, bend.by_first), second = own_block(next, bend.by_second);
      const Mat3 mixed =
          e.curvature * bend.by_first * bend.by_second.transpose() - e.slope * last.turning() * next.turning();
      embedding.add_block(p - 1, p - 1, first, hessian);
      embedding.add_block(p - 1, p, mixed - first, hessian);
      embedding.add_block(p - 1, p + 1, -mixed, hessian);
      embedding.add_block(p, p, first + second - mixed - mixed.transpose(), hessian);
      embedding.add_block(p, p + 1, mixed - second, hessian);
      embedding.add_block(p + 1, p + 1, second, hessian);
    }
  }
}

// The forces are in proportion to Young's modulus.
void Rods::pull_back(const Points& x, const Points& w, Slopes& slopes) const {
  Points gradient(step_.model.soft_points, Vec3::Zero());
  for (int b = 0; b < count(step_.model.bodies); ++b) {
    const Body& body = step_.model.bodies[b];
    if (!body.is_cable()) continue;
    evaluate_cable(b, x, gradient);
    for (int p = body.first; p < body.first + body.size; ++p) {
      slopes.bodies[b].material[0] -= gradient[p].dot(w[p]) / step_.properties[b].youngs_modulus;
    }
  }
}

}  // namespace gipc
