/* What the files of storage share.
 *
 * A write is queued, then run inside the map's open transaction by the next read or by the writer
 * thread, then committed by the writer. It is kept until that commit succeeds, so a failed
 * transaction loses nothing and is simply run again.
 *
 * There are two kinds of lock. The storage's guards everything in memory, and is never held across
 * disk access. A map's `connection` guards its database, and is taken first. */
#ifndef VINSD_STORAGE_INTERNAL_H
#define VINSD_STORAGE_INTERNAL_H

#include "storage/file.h"
#include "storage/graph.h"
#include "storage/writes.h"

#include <pthread.h>

typedef struct {
  vinsd_session_info *items; /* by rising id */
  size_t count, capacity;
} vinsd_session_list;

struct vinsd_map_file {
  vinsd_storage *storage;
  char name[VINSD_STORED_NAME_SIZE];

  /* Under the storage's lock. */
  vinsd_map_file *next; /* in order of name */
  int holds;            /* keep this object alive */
  int users;            /* those holds that came from vinsd_map_file_acquire */
  bool exists, is_open;
  vinsd_map_info totals; /* only its size and its counts of rows are kept up */
  vinsd_session_list sessions;
  vinsd_writes queued;
  size_t unwritten_bytes;          /* of `queued` and `uncommitted` */
  double oldest_s, queued_since_s; /* when the first of both, and of `queued`, came */
  double used_s, retry_s;
  double writing_since_s; /* 0 unless the holder of `connection` is writing to the disk */
  int failure;            /* why the last commit failed, or SQLITE_OK */
  vins_error refusal;
  bool graph_cut; /* a change of the graph was dropped, so no later one may be stored */
  uint64_t dropped, dropped_unflushed;

  /* Under `connection`. */
  pthread_mutex_t connection;
  vinsd_db db;
  bool stand_in;  /* `db` is in memory, as the file could not be made */
  uint64_t inode; /* of the file that `db` has open */
  bool damaged;
  bool replaced;    /* another file has taken the name, so `db` may never be written again */
  bool sync_failed; /* what is committed may not be on the disk */
  int log_pages;    /* as of the last commit; 0 once they have been copied back */
  vinsd_writes uncommitted; /* run already if a transaction is open, and else to be run again */
  vinsd_file_mark listed, checked; /* the file as its sessions were read, and as it proved sound */
  double expire_s;

  /* Under the rule that calls on a store come one at a time. */
  vins_store store;
  vinsd_writes unmarked;
};

struct vinsd_storage {
  char *folder; /* of the maps */
  int directory_lock;
  double pose_history_s, stall_s;
  size_t queue_bytes;
  void (*on_thread_start)(void);
  void (*complain)(const void *context, const char *text);
  const void *context;

  pthread_mutex_t lock;
  pthread_cond_t work, room;
  pthread_t writer;
  bool writer_started, stopping;
  vinsd_map_file *maps;
  uint64_t commits, dropped;
  char last_loser[VINSD_STORED_NAME_SIZE]; /* the map that last began to lose data, or "" */
};

/* ---- catalogue.c ---- */

bool vinsd_stored_name_is_valid(const char *name);

/* Finds or lists the map's object, whether or not its file exists, and keeps it alive. */
vins_status vinsd_map_hold(vinsd_storage *storage, const char *name, vinsd_map_file **map,
                           vins_error *error);
void vinsd_map_unhold(vinsd_map_file *map);
void vinsd_map_unhold_locked(vinsd_map_file *map);
void vinsd_map_free(vinsd_map_file *map);

/* What is not being stored and why, or "". Under the storage's lock. */
void vinsd_map_describe_problem(const vinsd_map_file *map, char *text, size_t size);

/* Under the storage's lock. The second is for data that will now never be stored. */
void vinsd_storage_complain(const vinsd_storage *storage, const char *text);
void vinsd_map_note_loss(vinsd_map_file *map);

/* ---- stall.c ---- */

/* Brackets a write to the disk. Under the map's `connection`. */
void vinsd_map_set_writing(vinsd_map_file *map, bool writing);

/* Under the storage's lock. */
bool vinsd_map_is_stalled(const vinsd_map_file *map);

/* Takes the map's `connection`, or fails once its holder has stalled. */
vins_status vinsd_map_lock(vinsd_map_file *map, vins_error *error);

/* ---- connection.c: each under the map's `connection` ---- */

/* Brings the listing of a map that is not open up to date with its file. */
vins_status vinsd_map_survey(vinsd_map_file *map, bool thorough, vins_error *error);
vins_status vinsd_map_connect(vinsd_map_file *map, bool create, vins_error *error);
void vinsd_map_disconnect(vinsd_map_file *map); /* what is still unwritten is lost */
void vinsd_map_count(vinsd_map_file *map, vinsd_db *db, bool graph_too);

/* ---- writer.c ---- */

double vinsd_writer_now_s(void);
bool vinsd_writer_start(vinsd_storage *storage);
void vinsd_writer_stop(vinsd_storage *storage);

/* Under the storage's lock. Each empties `writes`. */
void vinsd_map_enqueue(vinsd_map_file *map, vinsd_writes *writes);
void vinsd_map_drop(vinsd_map_file *map, vinsd_writes *writes);

/* Under the map's `connection`. The first runs the queue, so that reads see it. */
void vinsd_map_catch_up(vinsd_map_file *map);
int vinsd_map_commit(vinsd_map_file *map, bool sync);

/* For reading a map by name: holds, locks, connects and catches up. Leave only after success. */
vins_status vinsd_map_enter(vinsd_storage *storage, const char *name, vinsd_map_file **map,
                            vins_error *error);
void vinsd_map_leave(vinsd_map_file *map);

/* ---- The rest ---- */

int vinsd_sessions_read(vinsd_session_list *list, vinsd_db *db, const char *map);
vinsd_session_info *vinsd_sessions_find(const vinsd_session_list *list, uint32_t id);

/* Removes a bounded number of the poses that are past their time, and says if any are left. */
int vinsd_poses_expire(vinsd_db *db, double history_s, bool *more);

vins_store vinsd_graph_store(vinsd_map_file *map);
vins_status vinsd_graph_keyframe(vinsd_db *db, const char *map, uint64_t id,
                                 vins_keyframe_part part, vins_blob *blob, vins_error *error);
vins_status vinsd_graph_load(vinsd_db *db, const char *map, vins_layer layer,
                             const vins_store_visitor *visitor, vins_error *error);

#endif
