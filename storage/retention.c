/* Keeps each robot's newest poses. Time is counted along the robot's sessions, newest first, as
 * their clocks need not agree with each other or with the daemon's. */
#include "storage/internal.h"

#include <stdio.h>
#include <string.h>

/* A transaction is held in memory, so a long backlog is cleared over many. */
enum { POSES_AT_ONCE = 10000 };

/* A frame counts for no more time than this, so a clock that jumps ahead expires nothing. */
static const uint64_t LONGEST_FRAME_NS = 100000000;

/* Removes at most `most` of each estimate, oldest first. */
static int remove_up_to(vinsd_db *db, int64_t session, int64_t t_ns, uint64_t most,
                        int *allowance) {
  int code = SQLITE_OK;
  for (int estimate = 0; estimate < VINSD_STORED_ESTIMATES && code == SQLITE_OK; estimate++) {
    uint64_t limit = most < (uint64_t)*allowance ? most : (uint64_t)*allowance;
    code = vinsd_db_run(
        db, SQL_EXPIRE_POSES,
        SQL_VALUES(SQL_INT(session), SQL_INT(estimate), SQL_INT(t_ns), SQL_INT(limit)));
    *allowance -= sqlite3_changes(db->handle);
  }
  return code;
}

/* Takes this session's length out of `left_ns`, and removes what does not fit. */
static int expire_session(vinsd_db *db, sqlite3_stmt *row, uint64_t *left_ns, int *allowance) {
  int64_t session = sqlite3_column_int64(row, 1);
  uint64_t last_ns = (uint64_t)sqlite3_column_int64(row, 3);
  uint64_t length_ns = last_ns - (uint64_t)sqlite3_column_int64(row, 2);
  uint64_t frames = (uint64_t)sqlite3_column_int64(row, 4);
  if (frames <= length_ns / LONGEST_FRAME_NS) length_ns = frames * LONGEST_FRAME_NS;
  if (length_ns < *left_ns) {
    *left_ns -= length_ns;
    return SQLITE_OK;
  }
  int64_t cut_ns = (int64_t)(last_ns - *left_ns);
  uint64_t spare_frames = frames - *left_ns / LONGEST_FRAME_NS;
  *left_ns = 0;
  return remove_up_to(db, session, cut_ns, spare_frames, allowance);
}

int vinsd_poses_expire(vinsd_db *db, double history_s, bool *more) {
  char robot[VINSD_STORED_NAME_SIZE] = "";
  uint64_t left_ns = 0;
  int allowance = POSES_AT_ONCE;
  sqlite3_stmt *rows = NULL;
  int code = vinsd_db_query(db, &rows, SQL_SPANS, NULL, 0);
  while (code == SQLITE_ROW && allowance > 0) {
    const char *name = (const char *)sqlite3_column_text(rows, 0);
    if (name && strcmp(name, robot) != 0) {
      snprintf(robot, sizeof robot, "%s", name);
      left_ns = history_s < 1e10 ? (uint64_t)(history_s * 1e9) : UINT64_MAX;
    }
    code = name ? expire_session(db, rows, &left_ns, &allowance) : SQLITE_NOMEM;
    if (code == SQLITE_OK) code = sqlite3_step(rows);
  }
  sqlite3_reset(rows);
  *more = allowance <= 0;
  return code == SQLITE_ROW || code == SQLITE_DONE ? SQLITE_OK : code;
}
