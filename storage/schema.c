#include "storage/schema.h"

#include <stdio.h>
#include <string.h>

/* Never edit a step, not even its spacing: stored maps are compared with it. Add one. */
static const char *const STEPS[] = {
    "CREATE TABLE sessions (\n"
    "  id INTEGER PRIMARY KEY,\n"
    "  robot TEXT NOT NULL,\n"
    "  number INTEGER NOT NULL,\n"
    "  estimates INTEGER NOT NULL,\n"
    "  opened_unix_ns INTEGER NOT NULL,\n"
    "  closed INTEGER NOT NULL DEFAULT 0,\n"
    "  poses INTEGER NOT NULL DEFAULT 0,\n"
    "  first_t_ns INTEGER,\n"
    "  last_t_ns INTEGER,\n"
    "  rig BLOB NOT NULL,\n"
    "  settings TEXT NOT NULL\n"
    ");\n"
    "CREATE TABLE session_states (\n"
    "  session INTEGER PRIMARY KEY REFERENCES sessions,\n"
    "  rig BLOB NOT NULL,\n"
    "  T_map_odom BLOB NOT NULL,\n"
    "  report BLOB NOT NULL\n"
    ");\n"
    "CREATE TABLE nodes (\n"
    "  id INTEGER PRIMARY KEY,\n"
    "  t_ns INTEGER NOT NULL,\n"
    "  T_map_imu BLOB NOT NULL,\n"
    "  placed INTEGER NOT NULL\n"
    ");\n"
    "CREATE TABLE factors (\n"
    "  id INTEGER PRIMARY KEY,\n"
    "  kind INTEGER NOT NULL,\n"
    "  from_node INTEGER NOT NULL REFERENCES nodes,\n"
    "  to_node INTEGER NOT NULL REFERENCES nodes,\n"
    "  data BLOB NOT NULL\n"
    ");\n"
    "CREATE INDEX factors_by_kind ON factors (kind);\n"
    "CREATE TABLE keyframes (\n"
    "  node INTEGER NOT NULL REFERENCES nodes,\n"
    "  part INTEGER NOT NULL,\n"
    "  data BLOB NOT NULL,\n"
    "  PRIMARY KEY (node, part)\n"
    ");\n"
    "CREATE TABLE poses (\n"
    "  session INTEGER NOT NULL REFERENCES sessions,\n"
    "  estimate INTEGER NOT NULL,\n"
    "  t_ns INTEGER NOT NULL,\n"
    "  served BLOB NOT NULL,\n"
    "  node INTEGER REFERENCES nodes,\n"
    "  T_node_imu BLOB,\n"
    "  PRIMARY KEY (session, estimate, t_ns)\n"
    ") WITHOUT ROWID;\n"
    "CREATE TRIGGER pose_added AFTER INSERT ON poses BEGIN\n"
    "  UPDATE sessions SET poses = poses + 1,\n"
    "    first_t_ns = min(coalesce(first_t_ns, new.t_ns), new.t_ns),\n"
    "    last_t_ns = max(coalesce(last_t_ns, new.t_ns), new.t_ns)\n"
    "  WHERE id = new.session;\n"
    "END;\n"
    "CREATE TRIGGER pose_removed AFTER DELETE ON poses BEGIN\n"
    "  UPDATE sessions SET poses = poses - 1 WHERE id = old.session;\n"
    "END;\n",
};

vinsd_schema vinsd_schema_current(void) {
  return (vinsd_schema){STEPS, (int)(sizeof STEPS / sizeof *STEPS)};
}

int vinsd_schema_migrate(vinsd_db *db, vinsd_schema schema) {
  int64_t version = 0;
  int code = vinsd_db_integer(db, "PRAGMA user_version", &version);
  if (code != SQLITE_OK || version >= schema.version) return code;
  if (version < 0) return SQLITE_CORRUPT;
  code = vinsd_db_exec(db, "BEGIN IMMEDIATE");
  for (; code == SQLITE_OK && version < schema.version; version++)
    code = vinsd_db_exec(db, schema.steps[version]);
  char finish[96];
  snprintf(finish, sizeof finish, "PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT",
           VINSD_APPLICATION_ID, schema.version);
  if (code == SQLITE_OK) code = vinsd_db_exec(db, finish);
  if (code != SQLITE_OK) vinsd_db_exec(db, "ROLLBACK");
  return code;
}

static int compare_rows(sqlite3_stmt *found, sqlite3_stmt *expected) {
  for (;;) {
    int code = sqlite3_step(found), expected_code = sqlite3_step(expected);
    if (code != SQLITE_ROW && code != SQLITE_DONE) return code;
    if (expected_code != SQLITE_ROW && expected_code != SQLITE_DONE) return expected_code;
    if (code != expected_code) return SQLITE_CORRUPT;
    if (code == SQLITE_DONE) return SQLITE_OK;
    const char *a = (const char *)sqlite3_column_text(found, 0);
    const char *b = (const char *)sqlite3_column_text(expected, 0);
    if (!a || !b || strcmp(a, b) != 0) return SQLITE_CORRUPT;
  }
}

int vinsd_schema_verify(vinsd_db *db, vinsd_schema schema) {
  const char *listing = "SELECT sql FROM sqlite_master"
                        " WHERE type != 'index' AND name NOT LIKE 'sqlite_stat%' ORDER BY name";
  vinsd_db model;
  sqlite3_stmt *found = NULL, *expected = NULL;
  int code = vinsd_db_connect(&model, ":memory:", SQLITE_OPEN_READWRITE);
  if (code == SQLITE_OK) code = vinsd_schema_migrate(&model, schema);
  if (code == SQLITE_OK) code = sqlite3_prepare_v2(model.handle, listing, -1, &expected, NULL);
  if (code == SQLITE_OK) code = sqlite3_prepare_v2(db->handle, listing, -1, &found, NULL);
  if (code == SQLITE_OK) code = compare_rows(found, expected);
  sqlite3_finalize(found);
  sqlite3_finalize(expected);
  vinsd_db_close(&model);
  return code == SQLITE_ERROR ? SQLITE_CORRUPT : code;
}
