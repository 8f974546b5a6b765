/* Queries that need the disk, answered off the loop. */
#ifndef VINSD_DAEMON_ARCHIVE_H
#define VINSD_DAEMON_ARCHIVE_H

#include "daemon/message.h"
#include "daemon/services.h"

typedef struct vinsd_archive vinsd_archive;

/* NULL without memory or threads. Free it before the atlas and the storage. */
vinsd_archive *vinsd_archive_new(vinsd_services *services);
void vinsd_archive_free(vinsd_archive *archive);

/* Takes the reply, and posts it to the loop when it is ready. */
void vinsd_archive_ask(vinsd_archive *archive, vinsd_reply *reply);

#endif
