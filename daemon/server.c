#include "daemon/server.h"

#include "daemon/dispatch.h"
#include "daemon/gateway.h"
#include "daemon/http/http.h"
#include "daemon/log.h"
#include "daemon/node_id.h"
#include "daemon/port.h"
#include "estimator/core/error.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { TICK_MS = 100, STOPPING_TICK_MS = 5, DISK_THREADS = 4 };
enum { WORKERS_AN_IO_THREAD = 4 }; /* ZeroMQ's threads copy every frame, and decrypt it */
static const int SIGNALS[] = {SIGTERM, SIGINT, SIGHUP};

struct vinsd_server {
  vinsd_services services;
  vinsd_dispatcher dispatcher;
  uv_loop_t loop;
  uv_timer_t tick;
  uv_poll_t mail;
  uv_signal_t signals[sizeof SIGNALS / sizeof *SIGNALS];
  vinsd_gateway gateway; /* has ZeroMQ's context */
  vinsd_port client_port, gateway_port;
  vinsd_http *http;
  void (*on_stopping)(void);
  bool storage_troubled;
};

static void watch_storage(vinsd_server *server) {
  vinsd_storage_status status = vinsd_storage_check(server->services.storage);
  bool troubled = *status.problem;
  if (troubled != server->storage_troubled)
    vinsd_log(server->services.config, troubled ? VINSD_ERROR : VINSD_INFO, NULL, "%s",
              troubled ? status.problem : "storage is in order again");
  server->storage_troubled = troubled;
}

static void on_tick(uv_timer_t *tick) {
  vinsd_server *server = tick->loop->data;
  vinsd_roster *roster = &server->dispatcher.roster;
  vinsd_roster_tend(roster);
  vinsd_publisher_tend(server->services.publisher);
  watch_storage(server);
  if (roster->stopping && !roster->robots && !server->dispatcher.queries) uv_stop(&server->loop);
}

static void on_mail(uv_poll_t *mail, int status, int events) {
  vinsd_server *server = mail->loop->data;
  (void)status;
  (void)events;
  eventfd_read(server->services.bell, &(eventfd_t){0});
  vinsd_dispatch_mail(&server->dispatcher);
}

static void reload_keys(vinsd_server *server) {
  vinsd_guard *guard = &server->dispatcher.guard;
  vins_error error;
  bool revoked;
  if (vinsd_guard_reload(guard, &revoked, &error)) {
    vinsd_log(guard->config, VINSD_ERROR, NULL, "the keys stay as they were: %s", error.message);
    return;
  }
  if (revoked) vinsd_publisher_evict(server->services.publisher);
  for (vinsd_robot *robot = server->dispatcher.roster.robots; robot; robot = robot->loop.next)
    if (!vinsd_guard_allows(guard, robot->opening, &error))
      vinsd_roster_dismiss(robot, error.message);
  vinsd_log(guard->config, VINSD_INFO, NULL, "reloaded %zu keys", guard->keyring.count);
}

static void on_signal(uv_signal_t *handle, int number) {
  vinsd_server *server = handle->loop->data;
  if (number == SIGHUP) {
    reload_keys(server);
    return;
  }
  vinsd_log(server->services.config, VINSD_INFO, NULL, "stopping");
  if (server->on_stopping && !server->dispatcher.roster.stopping) server->on_stopping();
  server->dispatcher.roster.stopping = true;
  uv_timer_start(&server->tick, on_tick, 0, STOPPING_TICK_MS);
}

static vins_status start_loop(vinsd_server *server, vins_error *error) {
  uv_loop_t *loop = &server->loop;
  int code = uv_loop_init(loop);
  loop->data = code ? NULL : server;
  if (!code) code = uv_poll_init(loop, &server->mail, server->services.bell);
  if (!code) code = uv_poll_start(&server->mail, UV_READABLE, on_mail);
  if (!code) code = uv_timer_init(loop, &server->tick);
  if (!code) code = uv_timer_start(&server->tick, on_tick, TICK_MS, TICK_MS);
  for (size_t i = 0; !code && i < sizeof SIGNALS / sizeof *SIGNALS; i++)
    if (!(code = uv_signal_init(loop, &server->signals[i])))
      code = uv_signal_start(&server->signals[i], on_signal, SIGNALS[i]);
  if (!code) code = uv_random(NULL, NULL, &server->dispatcher.node, sizeof(uint64_t), 0, NULL);
  return code ? vins_fail(error, VINS_FAILED, "cannot start the loop: %s", uv_strerror(code))
              : VINS_OK;
}

static void log_complaint(const void *config, const char *text) {
  vinsd_log(config, VINSD_ERROR, NULL, "%s", text);
}

static void give_way(void) { vinsd_priority_take(VINSD_STEADY); }

static vins_status start_services(vinsd_server *server, vins_error *error) {
  vinsd_services *services = &server->services;
  const vinsd_config *config = services->config;
  vinsd_storage_options options = {.directory = config->data_dir,
                                   .pose_history_s = config->pose_history_s,
                                   .stall_s = config->stall_s,
                                   .on_thread_start = give_way,
                                   .complain = log_complaint,
                                   .context = config};
  if (!(services->storage = vinsd_storage_open(&options, error))) return error->status;
  server->dispatcher.node = vinsd_node_id(config, server->dispatcher.node);
  services->workers = config->workers ? config->workers : (int)uv_available_parallelism();
  services->atlas = vinsd_atlas_new(services->storage, &config->estimator);
  services->odometry_pool = vinsd_pool_new("odometry", services->workers, VINSD_STEADY);
  services->mapping_pool = vinsd_pool_new("mapping", services->workers, VINSD_BACKGROUND);
  services->disk_pool = vinsd_pool_new("disk", DISK_THREADS, VINSD_STEADY);
  server->dispatcher.archive = vinsd_archive_new(services);
  if (services->atlas && services->odometry_pool && services->mapping_pool && services->disk_pool &&
      server->dispatcher.archive && (server->gateway.context = zmq_ctx_new()))
    return VINS_OK;
  return vins_fail(error, VINS_NO_MEMORY, "cannot start the workers: out of memory or of threads");
}

static vins_status open_port(vinsd_server *server, vinsd_port *port, const char *endpoint,
                             const char *secret_key, vins_error *error) {
  port->on_request = port == &server->client_port ? vinsd_dispatch_client : vinsd_dispatch_gateway;
  port->context = &server->dispatcher;
  snprintf(port->endpoint, sizeof port->endpoint, "%s", endpoint);
  return vinsd_port_open(port, &server->loop, server->gateway.context, secret_key,
                         vinsd_megabytes(server->services.config->message_mb), error);
}

static vins_status start_listening(vinsd_server *server, vins_error *error) {
  const vinsd_config *config = server->services.config;
  vinsd_guard *guard = &server->dispatcher.guard;
  void *context = server->gateway.context;
  zmq_ctx_set(context, ZMQ_IO_THREADS, 2 + (server->services.workers - 1) / WORKERS_AN_IO_THREAD);
  if (vinsd_guard_start(guard, &server->loop, context, error) ||
      open_port(server, &server->gateway_port, VINSD_GATEWAY_ENDPOINT, "", error) ||
      open_port(server, &server->client_port, config->bind, guard->secret_key, error))
    return error->status;
  if (strcmp(config->publish, "off") != 0 &&
      !(server->services.publisher =
            vinsd_publisher_new(context, config->publish, guard->secret_key, error)))
    return error->status;
  const char *token = *guard->http_token ? guard->http_token : NULL;
  if (strcmp(config->http, "off") != 0 &&
      !(server->http = vinsd_http_start(config->http, token, &server->gateway, error)))
    return error->status;
  return VINS_OK;
}

vinsd_server *vinsd_server_new(const vinsd_config *config, vins_error *error) {
  vinsd_server *server = calloc(1, sizeof *server);
  vins_error cause = {VINS_NO_MEMORY, "out of memory"};
  if (server) {
    server->services.config = config;
    server->services.bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    pthread_mutex_init(&server->services.mutex, NULL);
    server->dispatcher.roster.services = &server->services;
    server->dispatcher.roster.guard = &server->dispatcher.guard;
    server->dispatcher.started_s = vinsd_now_s();
    if (!vinsd_guard_load(&server->dispatcher.guard, config, &cause) &&
        !start_loop(server, &cause) && !start_services(server, &cause) &&
        !start_listening(server, &cause))
      return server;
  }
  if (error) *error = cause;
  vinsd_server_free(server);
  return NULL;
}

void vinsd_server_describe(const vinsd_server *server, char *text, size_t size) {
  const char *http = server->services.config->http, *colon = strrchr(http, ':');
  char port[16] = "";
  if (server->http) snprintf(port, sizeof port, ":%d", vinsd_http_port(server->http));
  snprintf(text, size, "bind=%s publish=%s http=%.*s%s", server->client_port.endpoint,
           vinsd_publisher_endpoint(server->services.publisher),
           (int)(colon ? (size_t)(colon - http) : strlen(http)), http, port);
}

void vinsd_server_on_stopping(vinsd_server *server, void (*call)(void)) {
  server->on_stopping = call;
}

void vinsd_server_run(vinsd_server *server) { uv_run(&server->loop, UV_RUN_DEFAULT); }

static void close_handle(uv_handle_t *handle, void *unused) {
  (void)unused;
  uv_close(handle, NULL);
}

static void stop_loop(uv_loop_t *loop) {
  if (!loop->data) return;
  uv_walk(loop, close_handle, NULL);
  uv_run(loop, UV_RUN_DEFAULT);
  uv_loop_close(loop);
}

static bool stop_services(vinsd_server *server) {
  vinsd_services *services = &server->services;
  vinsd_pool_free(services->odometry_pool);
  vinsd_pool_free(services->mapping_pool);
  vinsd_pool_free(services->disk_pool);
  vinsd_archive_free(server->dispatcher.archive);
  vinsd_atlas_free(services->atlas);
  vins_error error;
  bool stored = vinsd_storage_close(services->storage, &error) == VINS_OK;
  if (!stored) vinsd_log(services->config, VINSD_ERROR, NULL, "%s", error.message);
  return stored;
}

bool vinsd_server_free(vinsd_server *server) {
  if (!server) return true;
  atomic_store(&server->gateway.closed, true);
  vinsd_http_stop(server->http);
  bool stored = stop_services(server);
  stop_loop(&server->loop);
  vinsd_publisher_free(server->services.publisher);
  vinsd_port_close(&server->client_port);
  vinsd_port_close(&server->gateway_port);
  vinsd_guard_close(&server->dispatcher.guard);
  while (server->gateway.context && zmq_ctx_term(server->gateway.context) && errno == EINTR)
    continue;
  vinsd_roster_clear(&server->dispatcher.roster);
  close(server->services.bell);
  pthread_mutex_destroy(&server->services.mutex);
  free(server);
  return stored;
}
