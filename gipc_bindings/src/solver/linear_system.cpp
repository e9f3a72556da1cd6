#include "solver/linear_system.hpp"

#include <algorithm>
#include <set>

namespace gipc {
namespace {

constexpr int kCableGroup = 4;  // Nodes of a cable that are eliminated together.
constexpr int kCableSlack = 2;  // How many nodes a contact may slide along a cable before the layout changes.

bool on_cable(const Model& model, int node) { return model.bodies[model.body_of[node]].is_cable(); }

}  // namespace

BlockMatrix& LinearSystem::new_bulk(int nodes) {
  bulk_factored_ = false;
  bulk_.reset(nodes);
  return bulk_;
}

BlockMatrix& LinearSystem::new_contact(int nodes) {
  contact_.reset(nodes);
  return contact_;
}

int LinearSystem::touched_nodes(const Model& model) const {
  int touched = 0;
  for (int node = 0; node < model.soft_points; ++node) touched += !contact_.row(node).empty() && !on_cable(model, node);
  return touched;
}

bool LinearSystem::factor(const Model& model, const Embedding& embedding) {
  const int touched = touched_nodes(model);
  if (!contact_fits() || (!bulk_factored_ && 3 * touched < touched_when_ordered_)) {
    cholesky_.analyse(elimination_order(model, embedding), bulk_, contact_);
    touched_when_ordered_ = touched;
    bulk_factored_ = false;
  }
  if (!bulk_factored_) bulk_factored_ = cholesky_.factor_cold(bulk_);
  return bulk_factored_ && cholesky_.factor_hot(contact_);
}

// Each soft body goes in its dissection's order, but for a "front" that is put off until after all of them: its
// contact nodes, with a ring around them for the contact to grow into. A front is dense, so where it would cost more
// than the whole body, all of the body is hot instead, and only what other soft nodes touch is put off.
// Then come the cables, each from end to end, and last the rigid bodies.
std::vector<Group> LinearSystem::elimination_order(const Model& model, const Embedding& embedding) const {
  std::vector<char> near_contact(model.soft_points), near_soft_contact(model.soft_points);
  std::vector<std::set<int>> partners(model.bodies.size());  // Nodes of cables and rigid bodies.
  const auto mark = [&](int node, std::vector<char>& marks) {
    marks[node] = true;
    for (const int neighbour : model.surface_neighbours[node]) marks[neighbour] = true;
  };
  for (int node = 0; node < model.soft_points; ++node) {
    if (!contact_.row(node).empty()) mark(node, near_contact);
    const Indices& around = model.surface_neighbours[node];
    for (const auto& [other, block] : contact_.row(node)) {
      if (other >= model.soft_points) {
        partners[model.body_of[node]].insert(other);
      } else if (on_cable(model, node) != on_cable(model, other)) {
        const auto [solid, cable] = on_cable(model, other) ? std::pair(node, other) : std::pair(other, node);
        const Body& body = model.bodies[model.body_of[cable]];
        mark(solid, near_contact);
        for (int p = std::max(cable - kCableSlack, body.first); p <= cable + kCableSlack && p < body.first + body.size;
             ++p) {
          if (embedding.is_unknown(p)) partners[model.body_of[solid]].insert(p);
        }
      } else if (other != node && std::find(around.begin(), around.end(), other) == around.end()) {
        mark(other, near_soft_contact);
      }
    }
  }

  std::vector<Group> groups, fronts, cables, rigid;
  for (int b = 0; b < count(model.bodies); ++b) {
    const Body& body = model.bodies[b];
    if (!body.is_soft()) {
      const int node = body.node;
      if (embedding.is_unknown(node)) rigid.push_back({{node, node + 1, node + 2, node + 3}, true, {}});
      continue;
    }
    const Indices reserved(partners[b].begin(), partners[b].end());
    if (body.is_cable()) {
      for (int i = 0; i < body.size; ++i) {
        if (i % kCableGroup == 0) cables.push_back({{}, true, reserved});
        if (embedding.is_unknown(body.first + i)) cables.back().nodes.push_back(body.first + i);
      }
      continue;
    }
    int widest = 0;
    for (const Indices& part : body.dissection) widest = std::max(widest, count(part));
    const auto marks = near_contact.begin() + body.first;
    const bool all_hot = std::count(marks, marks + body.size, true) > 2 * widest;
    const std::vector<char>& put_off = all_hot ? near_soft_contact : near_contact;
    Group front{{}, true, reserved};
    for (const Indices& part : body.dissection) {
      Group group{{}, all_hot, all_hot ? front.reserved : Indices()};
      for (const int node : part) {
        if (embedding.is_unknown(node)) (put_off[node] ? front : group).nodes.push_back(node);
      }
      groups.push_back(std::move(group));
    }
    fronts.push_back(std::move(front));
  }
  std::stable_partition(groups.begin(), groups.end(), [](const Group& group) { return !group.hot; });
  for (const auto* later : {&fronts, &cables, &rigid}) groups.insert(groups.end(), later->begin(), later->end());
  return groups;
}

}  // namespace gipc
