/* The number by which clients weigh this daemon when they choose a node for a new map. */
#ifndef VINSD_DAEMON_NODE_ID_H
#define VINSD_DAEMON_NODE_ID_H

#include "daemon/config.h"

#include <stdint.h>

/* The id that is kept in the data directory, whose lock the caller holds. If there is none, gives
 * `fresh`, and keeps that if it can. */
uint64_t vinsd_node_id(const vinsd_config *config, uint64_t fresh);

#endif
