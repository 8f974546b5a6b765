/* What a map's file holds, version by version. */
#ifndef VINSD_STORAGE_SCHEMA_H
#define VINSD_STORAGE_SCHEMA_H

#include "storage/database.h"

enum { VINSD_APPLICATION_ID = 0x56494e53 /* "VINS" */ };

typedef struct {
  const char *const *steps; /* steps[v] takes a file from version v to version v + 1 */
  int version;              /* the latest, and so the number of steps */
} vinsd_schema;

vinsd_schema vinsd_schema_current(void);

/* Takes an open database to the latest version in one transaction, or leaves it as it was. */
int vinsd_schema_migrate(vinsd_db *db, vinsd_schema schema);

/* SQLITE_CORRUPT unless the tables and triggers are exactly those of that version. Indexes that an
 * operator has added are let be. */
int vinsd_schema_verify(vinsd_db *db, vinsd_schema schema);

#endif
