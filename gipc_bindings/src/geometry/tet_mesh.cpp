#include "geometry/tet_mesh.hpp"

#include <algorithm>
#include <map>

namespace gipc {
namespace {

using Edge = std::pair<int, int>;

Edge edge_of(const Tet& tet, int k) { return {tet[TetMesh::kEdgeCorners[k][0]], tet[TetMesh::kEdgeCorners[k][1]]}; }

Mat3 edge_matrix(const Tet& tet, const Points& x) {
  Mat3 edges;
  for (int k = 0; k < 3; ++k) edges.col(k) = x[tet[k + 1]] - x[tet[0]];
  return edges;
}

// Groups the tetrahedra around long edges. In a regular mesh, that recovers the cells around their diagonals.
std::vector<Indices> group_around_edges(const std::vector<Tet>& tets, const Points& rest) {
  constexpr int kSmallest = 4;
  std::map<Edge, Indices> stars;
  for (int t = 0; t < count(tets); ++t) {
    for (int k = 0; k < 6; ++k) stars[edge_of(tets[t], k)].push_back(t);
  }
  std::multimap<double, const Indices*, std::greater<>> longest_first;
  for (const auto& [edge, star] : stars) longest_first.emplace((rest[edge.first] - rest[edge.second]).norm(), &star);

  std::vector<Indices> groups;
  Indices group_of(tets.size(), -1);
  for (const auto& [length, star] : longest_first) {
    Indices loose;
    std::copy_if(star->begin(), star->end(), std::back_inserter(loose), [&](int t) { return group_of[t] < 0; });
    if (count(loose) < kSmallest) continue;
    for (const int t : loose) group_of[t] = count(groups);
    groups.push_back(loose);
  }
  // Each one left over joins the smallest group beside it.
  for (int t = 0; t < count(tets); ++t) {
    if (group_of[t] >= 0) continue;
    int best = -1;
    for (int k = 0; k < 6; ++k) {
      for (const int other : stars[edge_of(tets[t], k)]) {
        const int group = group_of[other];
        if (group >= 0 && (best < 0 || groups[group].size() < groups[best].size())) best = group;
      }
    }
    group_of[t] = best < 0 ? count(groups) : best;
    if (best < 0) groups.emplace_back();
    groups[group_of[t]].push_back(t);
  }
  std::sort(groups.begin(), groups.end());  // Back to the mesh's own order, for the cache.
  return groups;
}

}  // namespace

std::array<Vec3, 4> shape_gradients(const Tet& tet, const Points& rest) {
  const Mat3 rows = edge_matrix(tet, rest).inverse().transpose();
  return {-rows.rowwise().sum(), rows.col(0), rows.col(1), rows.col(2)};
}

TetMesh::TetMesh(std::vector<Tet> tets, const Points& rest, bool patched) : patched(patched) {
  for (Tet& tet : tets) std::sort(tet.begin(), tet.end());
  std::vector<Indices> groups;
  if (patched) groups = group_around_edges(tets, rest);
  for (int t = 0; !patched && t < count(tets); ++t) groups.push_back({t});

  std::map<Edge, int> known;
  const auto link = [&](const Edge& edge) {
    const auto [found, is_new] = known.try_emplace(edge, count(links));
    if (is_new) links.push_back({edge.first, edge.second, 0, (rest[edge.first] - rest[edge.second]).squaredNorm()});
    return found->second;
  };
  for (const Indices& group : groups) {
    Patch patch{count(elements), count(elements) + count(group), 0, {}, {}};
    for (const int t : group) {
      const double determinant = edge_matrix(tets[t], rest).determinant();
      Element element{tets[t], {}, std::abs(determinant) / 6, 1 / determinant, t};
      const auto gradients = shape_gradients(tets[t], rest);
      for (int k = 0; k < 6; ++k) {
        element.links[k] = link(edge_of(tets[t], k));
        const auto [a, b] = kEdgeCorners[k];
        links[element.links[k]].weight -= element.volume * gradients[a].dot(gradients[b]);
      }
      elements.push_back(element);
      patch.volume += element.volume;
      if (patched) patch.points.insert(patch.points.end(), tets[t].begin(), tets[t].end());
    }
    patches.push_back(std::move(patch));
  }
  edges = count(links);
  for (Patch& patch : patches) {
    Indices& points = patch.points;
    std::sort(points.begin(), points.end());
    points.erase(std::unique(points.begin(), points.end()), points.end());
    for (int i = 0; i < count(points); ++i) {
      for (int j = i + 1; j < count(points); ++j) patch.links.push_back(link({points[i], points[j]}));
    }
  }
}

}  // namespace gipc
