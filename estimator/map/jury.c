#include "estimator/map/jury.h"

#include "estimator/math/pose.h"

#include <string.h>

enum { QUORUM = 3 };

#define GATE 22.5 /* chi-square of six, at 99.9% */

/* What a brief fault of odometry can leave, unknown to its covariance. */
#define SLIP_M 1.0
#define SLIP_RAD (6 * VINS_DEGREE)

static bool within(vins_pose a, vins_pose b, double metres, double radians) {
  return v3_distance(a.p, b.p) < metres && quat_angle(a.q, b.q) < radians;
}

/* Allows twice the stated deviations, since errors are not as independent as they are modelled. */
static bool compatible(const vins_link *expected, const vins_link *measured) {
  vins_link wider = *expected;
  for (int i = 0; i < 6; i++) wider.covariance[7 * i] += vins_square(i < VINS_R ? 0.005 : 0.002);
  return vins_link_disagreement(&wider, measured) < 4 * GATE;
}

bool vins_jury_admits(vins_network *network, const vins_proposal *proposal) {
  const vins_network_node *from = network->nodes + proposal->from,
                          *to = network->nodes + proposal->to;
  if (from->component != to->component) {
    vins_vec3 z = v3(0, 0, 1), up = quat_unrotate(to->T_map_imu.q, z);
    return v3_angle(quat_rotate(proposal->link.T_from_to.q, up),
                    quat_unrotate(from->T_map_imu.q, z)) < SLIP_RAD;
  }
  vins_link expected = vins_network_between(network, proposal->from, proposal->to, false);
  if (compatible(&expected, &proposal->link)) return true;
  expected = vins_network_between(network, proposal->from, proposal->to, true);
  return compatible(&expected, &proposal->link);
}

/* From one node to another of its run, by odometry alone. */
static vins_link along_run(const vins_network *network, int from, int to) {
  const vins_run_position *a = &network->nodes[from].run, *b = &network->nodes[to].run;
  vins_link link = {.T_from_to = pose_between(a->T_run_imu, b->T_run_imu)};
  double rotation = fabs(b->rotation_variance - a->rotation_variance);
  double lever = vins_max(v3_norm(link.T_from_to.p) / 2, fabs(b->path - a->path) / 8);
  double position = fabs(b->position_variance - a->position_variance) + rotation * lever * lever;
  for (int i = 0; i < 6; i++) link.covariance[7 * i] = i < VINS_R ? position : rotation;
  return link;
}

static bool same_run(const vins_network *network, int a, int b) {
  return network->nodes[a].run.first == network->nodes[b].run.first;
}

/* Whether a loop and the proposal close a cycle of odometry that cannot be. */
static bool conflicts(const vins_network *network, const vins_network_edge *edge,
                      const vins_proposal *p) {
  if (edge->kind != VINS_FACTOR_LOOP || edge->factor == VINS_GRAPH_NONE) return false;
  for (int near = 0; near < 2; near++) {
    if (!same_run(network, p->from, edge->ends[near]) ||
        !same_run(network, p->to, edge->ends[!near]))
      continue;
    vins_link across = near ? vins_link_inverse(&edge->link) : edge->link;
    vins_link before = along_run(network, p->from, edge->ends[near]);
    vins_link after = along_run(network, edge->ends[!near], p->to);
    vins_link cycle = vins_link_chain(&before, &across);
    cycle = vins_link_chain(&cycle, &after);
    if (!compatible(&cycle, &p->link)) return true;
  }
  return false;
}

/* Whether two proposals ask for the same correction. */
static bool concur(vins_network *network, const vins_proposal *a, const vins_proposal *b) {
  if (!same_run(network, a->from, b->from) ||
      network->nodes[a->to].component != network->nodes[b->to].component)
    return false;
  vins_pose T_a_b = along_run(network, a->from, b->from).T_from_to;
  vins_pose T_back = vins_network_between(network, b->to, a->to, false).T_from_to;
  return within(pose_mul(pose_mul(T_a_b, b->link.T_from_to), T_back), a->link.T_from_to,
                0.15 + 0.03 * v3_norm(T_a_b.p), 3 * VINS_DEGREE);
}

/* A vote is a new keyframe seeing another old one, so that one view seen twice counts once. */
static int count_votes(const vins_jury *jury, vins_network *network,
                       const vins_proposal *proposal) {
  const vins_proposal *counted[VINS_JURY_SIZE];
  int votes = 0;
  for (const vins_proposal *p = jury->held; p < jury->held + jury->count; p++) {
    bool fresh = concur(network, proposal, p);
    for (int i = 0; fresh && i < votes; i++)
      fresh = counted[i]->from != p->from && counted[i]->to != p->to;
    if (fresh) counted[votes++] = p;
  }
  return votes;
}

static bool odometry_allows(const vins_network *network, const vins_proposal *p) {
  if (!same_run(network, p->from, p->to)) return true;
  vins_link expected = along_run(network, p->from, p->to);
  return compatible(&expected, &p->link);
}

static vins_ruling overturn(vins_jury *jury, vins_network *network, uint32_t session,
                            const vins_proposal *proposal, bool remove) {
  vins_ruling ruling = {0};
  int winners = 0;
  for (int i = 0; i < jury->count; i++)
    if (concur(network, proposal, jury->held + i)) jury->held[winners++] = jury->held[i];
  for (int i = 0; remove && i < network->edge_count; i++)
    if (conflicts(network, network->edges + i, proposal))
      vins_network_disconnect(network, i), ruling.removed++;
  if (remove) vins_network_regroup(network);
  for (const vins_proposal *p = jury->held; p < jury->held + winners; p++)
    ruling.added +=
        vins_network_connect(network, session, false, p->from, p->to, &p->link) != VINS_NO_EDGE;
  jury->count = 0;
  return ruling;
}

vins_ruling vins_jury_appeal(vins_jury *jury, vins_network *network, uint32_t session,
                             const vins_proposal *proposal) {
  if (jury->count == VINS_JURY_SIZE)
    memmove(jury->held, jury->held + 1, (size_t)--jury->count * sizeof *jury->held);
  jury->held[jury->count++] = *proposal;
  int votes = count_votes(jury, network, proposal), against = 0;
  if (votes < QUORUM) return (vins_ruling){0};
  for (const vins_network_edge *e = network->edges; e < network->edges + network->edge_count; e++)
    if (conflicts(network, e, proposal)) against += e->support;
  if (against && votes > against && odometry_allows(network, proposal))
    return overturn(jury, network, session, proposal, true);
  vins_pose expected = vins_network_between(network, proposal->from, proposal->to, false).T_from_to;
  if (within(expected, proposal->link.T_from_to, SLIP_M, SLIP_RAD))
    return overturn(jury, network, session, proposal, false);
  return (vins_ruling){0};
}

static bool leaves_run(const vins_network *network, const vins_network_edge *edge, int node) {
  return edge->factor != VINS_GRAPH_NONE &&
         same_run(network, node, edge->ends[0]) != same_run(network, node, edge->ends[1]);
}

int vins_jury_doubt(vins_jury *jury, vins_network *network, int node, int missed) {
  if (same_run(network, node, missed) || ++jury->misses <= QUORUM) return 0;
  int support = 0, removed = 0;
  for (const vins_network_edge *e = network->edges; e < network->edges + network->edge_count; e++)
    if (leaves_run(network, e, node)) support += e->support;
  if (jury->misses <= support) return 0;
  for (int i = 0; i < network->edge_count; i++)
    if (leaves_run(network, network->edges + i, node))
      vins_network_disconnect(network, i), removed++;
  vins_network_regroup(network);
  jury->misses = 0;
  return removed;
}
