/* Pairs a container's two cameras, and interleaves their frames with its IMU by time. */
#ifndef VINSD_RECORDING_MERGE_H
#define VINSD_RECORDING_MERGE_H

#include "clients/recording/container.h"

typedef struct vinsd_merge vinsd_merge;

/* Borrows its arguments. Refuses a sensor with no readings, stamps in the wrong unit, and clocks
 * that have nothing in common. */
vinsd_merge *vinsd_merge_new(vinsd_container *container, int64_t time_shift_ns,
                             vinsd_notices *notices, vins_error *error);
void vinsd_merge_free(vinsd_merge *merge);

vins_status vinsd_merge_next(vinsd_merge *merge, vinsd_source_item *item, vins_error *error);

#endif
