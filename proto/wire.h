/* The generated messages under short names, and the memory that they live in. */
#ifndef VINSD_PROTO_WIRE_H
#define VINSD_PROTO_WIRE_H

#include <vins/types.h>
#include <vinsd.pb-c.h>

typedef Vinsd__V1__Request pb_request;
typedef Vinsd__V1__Reply pb_reply;
typedef Vinsd__V1__Code pb_code;
typedef Vinsd__V1__Vec3 pb_vec3;
typedef Vinsd__V1__Quaternion pb_quaternion;
typedef Vinsd__V1__Transform pb_transform;
typedef Vinsd__V1__LensModel pb_lens_model;
typedef Vinsd__V1__Camera pb_camera;
typedef Vinsd__V1__ImuTiming pb_imu_timing;
typedef Vinsd__V1__Imu pb_imu;
typedef Vinsd__V1__Rig pb_rig;
typedef Vinsd__V1__ImuSample pb_imu_sample;
typedef Vinsd__V1__ImageFormat pb_image_format;
typedef Vinsd__V1__Image pb_image;
typedef Vinsd__V1__Tracks pb_tracks;
typedef Vinsd__V1__Frame pb_frame;
typedef Vinsd__V1__Estimate pb_estimate;
typedef Vinsd__V1__Setting pb_setting;
typedef Vinsd__V1__InitialState pb_initial_state;
typedef Vinsd__V1__Open pb_open;
typedef Vinsd__V1__Data pb_data;
typedef Vinsd__V1__Flush pb_flush;
typedef Vinsd__V1__Close pb_close;
typedef Vinsd__V1__Reset pb_reset;
typedef Vinsd__V1__Warning pb_warning;
typedef Vinsd__V1__Ack pb_ack;
typedef Vinsd__V1__Tracking pb_tracking;
typedef Vinsd__V1__Pose pb_pose;
typedef Vinsd__V1__GetPose pb_get_pose;
typedef Vinsd__V1__GetTrajectory pb_get_trajectory;
typedef Vinsd__V1__Trajectory pb_trajectory;
typedef Vinsd__V1__GetCorrection pb_get_correction;
typedef Vinsd__V1__Correction pb_correction;
typedef Vinsd__V1__GetCalibration pb_get_calibration;
typedef Vinsd__V1__GetStatus pb_get_status;
typedef Vinsd__V1__Latency pb_latency;
typedef Vinsd__V1__Stage pb_stage;
typedef Vinsd__V1__SessionStatus pb_session_status;
typedef Vinsd__V1__Status pb_status;
typedef Vinsd__V1__GetView pb_get_view;
typedef Vinsd__V1__View pb_view;
typedef Vinsd__V1__ListSessions pb_list_sessions;
typedef Vinsd__V1__SessionInfo pb_session_info;
typedef Vinsd__V1__SessionList pb_session_list;
typedef Vinsd__V1__Locate pb_locate;
typedef Vinsd__V1__Location pb_location;
typedef Vinsd__V1__ListMaps pb_list_maps;
typedef Vinsd__V1__MapInfo pb_map_info;
typedef Vinsd__V1__MapList pb_map_list;
typedef Vinsd__V1__GetMapGeometry pb_get_map_geometry;
typedef Vinsd__V1__MapGeometry pb_map_geometry;
typedef Vinsd__V1__MapFormat pb_map_format;
typedef Vinsd__V1__ExportMap pb_export_map;
typedef Vinsd__V1__Chunk pb_chunk;
typedef Vinsd__V1__DeleteMap pb_delete_map;

/* An enumerator, or the case of a oneof: PB_ENUM(CODE, OK), PB_CASE(REQUEST__BODY, OPEN). */
#define PB_ENUM(type, value) VINSD__V1__##type##__##value
#define PB_CASE(oneof, field) VINSD__V1__##oneof##_##field

/* A request around a body: PB_REQUEST(GET_POSE, .get_pose = &body). */
#define PB_REQUEST(kind, ...)                                                                      \
  ((pb_request){.base = PROTOBUF_C_MESSAGE_INIT(&vinsd__v1__request__descriptor),                  \
                .body_case = PB_CASE(REQUEST__BODY, kind),                                         \
                __VA_ARGS__})

/* Memory that is freed all at once, with a bound. Start from `{.limit = BYTES}`. */
typedef struct {
  struct vinsd_block *blocks;
  size_t limit, used;
  bool exhausted; /* an allocation has failed, so whatever was being built is incomplete */
} vinsd_arena;

/* Each returns NULL, and marks the arena exhausted, past its limit or without memory. */
void *vinsd_arena_array(vinsd_arena *arena, size_t count, size_t size); /* zeroed */
char *vinsd_arena_text(vinsd_arena *arena, const char *text);
void *vinsd_arena_message(vinsd_arena *arena, const ProtobufCMessageDescriptor *descriptor);

/* A message with default values: PB_NEW(arena, session_status). */
#define PB_NEW(arena, name) vinsd_arena_message(arena, &vinsd__v1__##name##__descriptor)

/* Frees everything. The arena may be used again. */
void vinsd_arena_clear(vinsd_arena *arena);

/* Returns NULL for malformed bytes, or if the arena is exhausted. */
void *vinsd_unpack(vinsd_arena *arena, const ProtobufCMessageDescriptor *descriptor,
                   const void *bytes, size_t size);

pb_code vinsd_code_of(vins_status status);
vins_status vinsd_status_of(pb_code code);

/* "vio", "direct", "fused" or "best"; NULL for any other value. */
const char *vinsd_estimate_name(int estimate);

/* The "robot" or the "map" field of a request's body; NULL if it has no such field. */
const char *vinsd_request_name(const pb_request *request, const char *field);

enum { VINSD_NAME_SIZE = 65 };

/* A robot's or a map's name: 1 to 64 ASCII letters, digits, '_', '-' and '.', the first being
 * neither of the last two. `kind` is the word for it in the error. */
vins_status vinsd_name_check(const char *kind, const char *name, vins_error *error);

#endif
