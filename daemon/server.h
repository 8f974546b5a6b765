/* The daemon, from its sockets to its storage. */
#ifndef VINSD_DAEMON_SERVER_H
#define VINSD_DAEMON_SERVER_H

#include "daemon/config.h"

typedef struct vinsd_server vinsd_server;

/* Borrows `config`, whose data_dir is set. On success, the sockets are listening. */
vinsd_server *vinsd_server_new(const vinsd_config *config, vins_error *error);

/* "bind=ENDPOINT publish=ENDPOINT http=HOST:PORT", with the ports that were chosen. */
void vinsd_server_describe(const vinsd_server *server, char *text, size_t size);

/* Has the loop make this call at the first SIGTERM or SIGINT. */
void vinsd_server_on_stopping(vinsd_server *server, void (*call)(void));

/* Serves until SIGTERM or SIGINT, and then until every session is closed and stored. */
void vinsd_server_run(vinsd_server *server);

/* Returns false, having logged why, if something that was to be stored is lost. */
bool vinsd_server_free(vinsd_server *server);

#endif
