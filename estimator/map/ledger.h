/* The recent poses that hang on other runs' keyframes, each with a second anchor, by odometry, on a
 * keyframe of its own run. If the robot proves to have been placed wrongly, they move to that. */
#ifndef VINS_MAP_LEDGER_H
#define VINS_MAP_LEDGER_H

#include "estimator/map/mapper.h"
#include "estimator/map/network.h"

enum { VINS_LEDGER_POSES = 2048 };

typedef struct {
  int64_t t_ns;
  int node, own;                   /* `own` is VINS_NO_NODE before the run's first keyframe, */
  vins_pose T_node_imu, T_own_imu; /* and the second is then in the odometry's frame */
} vins_ledger_entry;

/* Zero it to start. */
typedef struct {
  vins_ledger_entry entries[VINS_LEDGER_POSES]; /* when full, the oldest is forgotten */
  size_t written, run_start;
} vins_ledger;

void vins_ledger_add(vins_ledger *ledger, const vins_ledger_entry *entry);

/* The odometry has a new frame. */
static inline void vins_ledger_start_run(vins_ledger *ledger) {
  ledger->run_start = ledger->written;
}

/* The run has its first keyframe. */
void vins_ledger_adopt(vins_ledger *ledger, int own, vins_pose T_odom_own);

/* Whether an entry's two anchors differ by more than odometry could have drifted. */
bool vins_ledger_disagrees(const vins_ledger_entry *entry, const vins_network *network);

/* Writes a new anchor for each pose whose two anchors now disagree, once. Returns how many. */
size_t vins_ledger_recall(vins_ledger *ledger, const vins_network *network, vins_anchor *anchors);

#endif
