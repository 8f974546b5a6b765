/* The data directory: one SQLite file a map, written by a thread of its own.
 *
 * Any thread may call any function. Those marked "Blocks" touch the disk and so do not belong on
 * an event loop; the rest touch only memory. A read sees every write made before it, whether or
 * not that write has reached the disk. docs/storage.md gives the format and the promises. */
#ifndef VINSD_STORAGE_STORAGE_H
#define VINSD_STORAGE_STORAGE_H

#include <vins/rig.h>

typedef struct vinsd_storage vinsd_storage;
typedef struct vinsd_map_file vinsd_map_file; /* a counted reference to one open map */

enum { VINSD_STORED_NAME_SIZE = 65, VINSD_STORED_REPORT_LIMIT = 65536 };

/* These numbers are stored. */
typedef enum {
  VINSD_STORED_VIO = 0,
  VINSD_STORED_DIRECT = 1,
  VINSD_STORED_FUSED = 2,
  VINSD_STORED_ESTIMATES
} vinsd_stored_estimate;

typedef struct {
  const char *directory; /* made if missing; maps go in its folder `maps` */
  double pose_history_s; /* sensor time of poses kept for each robot in each map; 0 keeps all */
  size_t queue_bytes;    /* bound on each map's unwritten data; 0 means 32 MiB */
  double stall_s;        /* a write that takes this long has stalled; 0 means 10 s */
  /* Told of a file that is refused, and of the first write that each map drops. May be NULL. It is
   * called on any thread with a lock held, so it must neither wait nor call the storage. */
  void (*complain)(const void *context, const char *text);
  const void *context;
  void (*on_thread_start)(void); /* the writer's thread calls it first; may be NULL */
} vinsd_storage_options;

/* Blocks. Locks the directory and lists its maps. A file that is refused does not fail this: it
 * is listed with its problem, and left untouched. */
vinsd_storage *vinsd_storage_open(const vinsd_storage_options *options, vins_error *error);

/* Blocks. Writes and syncs what is queued. Release every map first. The storage is freed even
 * if that fails, or if writes were dropped before; `error` then names a map that has lost data.
 * `storage` may be NULL. */
vins_status vinsd_storage_close(vinsd_storage *storage, vins_error *error);

/* ---- Maps ---- */

/* Blocks. A name is 1 to 64 of A-Z a-z 0-9 _ - . and does not begin with a dot or a dash.
 * VINS_NOT_FOUND without `create`; VINS_INVALID for a bad name or a corrupt, foreign or newer
 * file. If the disk cannot take a new file, the map is opened all the same and reports that. */
vins_status vinsd_map_file_acquire(vinsd_storage *storage, const char *name, bool create,
                                   vinsd_map_file **map, vins_error *error);

/* What is still queued is written afterwards. `map` may be NULL. */
void vinsd_map_file_release(vinsd_map_file *map);

/* Blocks until all that was queued is synced to disk, or fails and says what is not stored. It also
 * fails if the map has dropped writes since `*dropped`, which it then updates: each user of the map
 * keeps its own, starting from vinsd_map_info.dropped. `dropped` may be NULL. */
vins_status vinsd_map_file_flush(vinsd_map_file *map, uint64_t *dropped, vins_error *error);

typedef struct {
  char name[VINSD_STORED_NAME_SIZE];
  uint64_t bytes; /* on disk, with the write-ahead log */
  uint64_t sessions, poses, keyframes, nodes, factors, loops; /* as last committed */
  bool in_use, refused;
  uint64_t queued_bytes;
  uint64_t dropped; /* writes given up since the daemon started */
  double lag_s;     /* the age of the oldest write that is not on disk */
  char
      problem[256]; /* why the file is refused, or what is not being stored; empty if all is well */
} vinsd_map_info;

vinsd_map_info vinsd_map_file_info(vinsd_map_file *map);

/* Blocks. Notices files that were put into the directory, or taken out, since it was opened. */
void vinsd_storage_rescan(vinsd_storage *storage);

/* Blocks. Removes the file and its sessions for good. VINS_INVALID while the map is acquired. */
vins_status vinsd_storage_delete_map(vinsd_storage *storage, const char *name, vins_error *error);

/* Sorted by name. The caller frees `*maps`. */
vins_status vinsd_storage_maps(vinsd_storage *storage, vinsd_map_info **maps, size_t *count,
                               vins_error *error);

typedef struct {
  uint64_t queued_bytes, dropped, commits;
  size_t refused_maps;
  double lag_s;      /* the worst map's */
  char problem[384]; /* what is not being stored, in which map and why; empty if all is well */
} vinsd_storage_status;

vinsd_storage_status vinsd_storage_check(vinsd_storage *storage);

/* Whether a write to some map has stalled. Calls that take that map by name then fail. */
bool vinsd_storage_is_stalled(vinsd_storage *storage);

/* ---- Sessions ---- */

typedef struct {
  char robot[VINSD_STORED_NAME_SIZE], map[VINSD_STORED_NAME_SIZE];
  uint32_t number;    /* what users name it by: 1, 2, ... for each robot, over all maps */
  uint32_t id;        /* 1, 2, ... within its map, over all robots */
  uint32_t estimates; /* bit `1 << vinsd_stored_estimate` for each that runs */
  int64_t opened_unix_ns;
  bool running;
  bool closed;                   /* false while it runs, and for ever after a crash */
  bool has_poses;                /* if so, they were stamped from: */
  int64_t first_t_ns, last_t_ns; /* (retention may have removed the earliest) */
} vinsd_session_info;

/* Numbers and records a new session. `settings` is free text, kept for the record. */
vins_status vinsd_map_file_add_session(vinsd_map_file *map, const char *robot, uint32_t estimates,
                                       const vins_rig *rig, const char *settings,
                                       vinsd_session_info *session, vins_error *error);

/* What changes as a session runs. */
typedef struct {
  vins_rig rig; /* as calibrated so far */
  vins_pose T_map_odom;
  uint8_t *report; /* the daemon's own account of the session (counters, warnings), or NULL */
  size_t report_size;
} vinsd_session_state;

/* Copies `state`, and replaces the last. Call it now and then, and last with `closed`. */
void vinsd_map_file_update_session(vinsd_map_file *map, uint32_t session_id,
                                   const vinsd_session_state *state, bool closed);

/* `robot` and `map` each narrow the list unless NULL. Fails if that map's file is refused. Sorted
 * by robot, then by number, so the robots are read off it too. The caller frees `*sessions`. */
vins_status vinsd_storage_sessions(vinsd_storage *storage, const char *robot, const char *map,
                                   vinsd_session_info **sessions, size_t *count, vins_error *error);

/* Number 0 means the robot's latest. */
vins_status vinsd_storage_find_session(vinsd_storage *storage, const char *robot, uint32_t number,
                                       vinsd_session_info *session, vins_error *error);

/* Blocks. Before any update, gives the rig as opened. The caller frees `state->report`. */
vins_status vinsd_storage_session_state(vinsd_storage *storage, const vinsd_session_info *session,
                                        vinsd_session_state *state, vins_error *error);

/* ---- Poses: always the IMU's; apply the rig's T_imu_body on the way out ---- */

typedef struct {
  vins_estimate estimate;
  bool placed;   /* its frame is the map's own, and not one that has yet to be joined to it */
  bool anchored; /* if so, the corrected pose is the node's latest pose times T_node_imu */
  uint64_t node;
  vins_pose T_node_imu;
} vinsd_stored_pose;

/* Queues a pose as first served. A later one with the same stamp replaces it. Never waits: when
 * the queue is full, the pose is dropped, counted and reported. */
void vinsd_map_file_add_pose(vinsd_map_file *map, uint32_t session_id,
                             vinsd_stored_estimate estimate, const vinsd_stored_pose *pose);

/* Gives a stored pose a new anchor. Its value as first served stays. */
void vinsd_map_file_anchor_pose(vinsd_map_file *map, uint32_t session_id,
                                vinsd_stored_estimate estimate, int64_t t_ns, uint64_t node,
                                vins_pose T_node_imu);

typedef struct {
  const vinsd_session_info *session;
  vinsd_stored_estimate estimate;
  bool as_served; /* and not after the last correction */
} vinsd_pose_source;

/* Blocks. Interpolates between the stored neighbours. VINS_NOT_FOUND, naming the span that is
 * stored, outside that span; also across a reset or a gap of over two seconds. */
vins_status vinsd_storage_pose_at(vinsd_storage *storage, vinsd_pose_source source, int64_t t_ns,
                                  vinsd_stored_pose *pose, vins_error *error);

/* Blocks. The last one stored. */
vins_status vinsd_storage_last_pose(vinsd_storage *storage, vinsd_pose_source source,
                                    vinsd_stored_pose *pose, vins_error *error);

typedef struct {
  vinsd_stored_pose *poses; /* the caller's, with room for `capacity` */
  size_t capacity, count;
  bool more; /* if so, the next page is from: */
  int64_t next_t_ns;
} vinsd_pose_page;

/* Blocks. Fills a page with the earliest poses stamped in [from_t_ns, to_t_ns]. */
vins_status vinsd_storage_trajectory(vinsd_storage *storage, vinsd_pose_source source,
                                     int64_t from_t_ns, int64_t to_t_ns, vinsd_pose_page *page,
                                     vins_error *error);

#endif
