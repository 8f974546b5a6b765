/* Between the wire's messages and the estimator's types.
 * vinsd_put_* builds in an arena, and may leave NULLs if that is exhausted: check before packing.
 * vinsd_get_* takes NULL for a message that was left out. */
#ifndef VINSD_PROTO_CONVERT_H
#define VINSD_PROTO_CONVERT_H

#include "proto/wire.h"

#include <vins/rig.h>

pb_vec3 *vinsd_put_vec3(vinsd_arena *arena, vins_vec3 v);
vins_vec3 vinsd_get_vec3(const pb_vec3 *v);

pb_transform *vinsd_put_transform(vinsd_arena *arena, vins_pose pose);
vins_pose vinsd_get_transform(const pb_transform *transform);

pb_imu_sample *vinsd_put_imu_sample(vinsd_arena *arena, vins_imu_sample sample);

/* A missing vector comes back as NaN, so that the sample is dropped and counted. */
vins_imu_sample vinsd_get_imu_sample(const pb_imu_sample *sample);

pb_rig *vinsd_put_rig(vinsd_arena *arena, const vins_rig *rig);

/* Checks the message's shape; vins_rig_check judges its values. */
vins_status vinsd_get_rig(vins_rig *rig, const pb_rig *message, vins_error *error);

pb_initial_state *vinsd_put_state(vinsd_arena *arena, const vins_state *state);
vins_status vinsd_get_state(vins_state *state, const pb_initial_state *message, vins_error *error);

/* What one camera sees of `tracks`. */
pb_tracks *vinsd_put_tracks(vinsd_arena *arena, const vins_track *tracks, size_t count, int camera);

/* Joins the two cameras' tracks by id, in order of id. `tracks` has room for both cameras' counts,
 * and each has two pixels an id. An id that one camera repeats stays repeated. */
size_t vinsd_get_tracks(vins_track *tracks, const pb_frame *frame);

pb_warning *vinsd_put_warning(vinsd_arena *arena, const vins_warning *warning);

/* The protocol's strings must be UTF-8, and text cut to fit a buffer may not be. This copy has '?'
 * for each byte that is out of place. */
char *vinsd_put_text(vinsd_arena *arena, const char *text);

#endif
