#include "estimator/map/ledger.h"

#include "estimator/math/pose.h"

static size_t oldest(const vins_ledger *ledger) {
  return ledger->written > VINS_LEDGER_POSES ? ledger->written - VINS_LEDGER_POSES : 0;
}

void vins_ledger_add(vins_ledger *ledger, const vins_ledger_entry *entry) {
  ledger->entries[ledger->written++ % VINS_LEDGER_POSES] = *entry;
}

void vins_ledger_adopt(vins_ledger *ledger, int own, vins_pose T_odom_own) {
  for (size_t i = oldest(ledger); i < ledger->written; i++) {
    vins_ledger_entry *entry = ledger->entries + i % VINS_LEDGER_POSES;
    if (i < ledger->run_start) continue;
    entry->own = own, entry->T_own_imu = pose_between(T_odom_own, entry->T_own_imu);
  }
}

bool vins_ledger_disagrees(const vins_ledger_entry *entry, const vins_network *network) {
  const vins_network_node *node = network->nodes + entry->node, *own = network->nodes + entry->own;
  return node->component != own->component ||
         v3_distance(pose_apply(node->T_map_imu, entry->T_node_imu.p),
                     pose_apply(own->T_map_imu, entry->T_own_imu.p)) >
             0.3 + 0.05 * v3_norm(entry->T_own_imu.p);
}

size_t vins_ledger_recall(vins_ledger *ledger, const vins_network *network, vins_anchor *anchors) {
  size_t count = 0;
  for (size_t i = oldest(ledger); i < ledger->written; i++) {
    vins_ledger_entry *entry = ledger->entries + i % VINS_LEDGER_POSES;
    if (entry->own == VINS_NO_NODE || !vins_ledger_disagrees(entry, network)) continue;
    anchors[count++] =
        (vins_anchor){entry->t_ns, network->nodes[entry->own].stored.id, entry->T_own_imu};
    entry->node = entry->own, entry->T_node_imu = entry->T_own_imu;
  }
  return count;
}
