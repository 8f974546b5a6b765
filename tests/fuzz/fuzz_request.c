/* The whole message path: a real daemon runs in this process, and each piece is one request on its
 * socket. Every request must get a reply, and the daemon is emptied again after each input. */
#include "daemon/server.h"
#include "proto/json.h"
#include "tests/fuzz/support.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <zmq.h>

enum { MOST_REQUESTS = 48, ARENA_BYTES = 256 << 20 };

/* libFuzzer has no place for a context. */
static struct {
  vinsd_config config;
  vinsd_server *server;
  pthread_t thread;
  void *context, *socket;
} bench;

static void *serve(void *server) {
  vinsd_server_run(server);
  return NULL;
}

static void stop(void) {
  zmq_close(bench.socket);
  zmq_ctx_term(bench.context);
  raise(SIGTERM);
  pthread_join(bench.thread, NULL);
  vinsd_server_free(bench.server);
}

static void start(void) {
  static const char *const settings[][2] = {{"bind", "ipc://socket"},
                                            {"publish", "ipc://poses"},
                                            {"http", "off"},
                                            {"data_dir", "data"},
                                            {"log.level", "error"},
                                            {"workers", "1"},
                                            {"limits.requests_per_s", "1e7"},
                                            {"limits.image_megapixels", "0.1"}};
  bench.config = vinsd_config_default();
  for (size_t i = 0; i < sizeof settings / sizeof *settings; i++)
    REQUIRE(vinsd_config_set(&bench.config, settings[i][0], settings[i][1], NULL) == VINS_OK);
  REQUIRE((bench.server = vinsd_server_new(&bench.config, NULL)));
  REQUIRE(pthread_create(&bench.thread, NULL, serve, bench.server) == 0);
  bench.context = zmq_ctx_new();
  bench.socket = zmq_socket(bench.context, ZMQ_DEALER);
  REQUIRE(zmq_connect(bench.socket, bench.config.bind) == 0 && atexit(stop) == 0);
}

/* A reply that never comes is libFuzzer's timeout; its alarm interrupts the waiting. */
static const pb_reply *exchange(fuzz_input request, vinsd_arena *arena) {
  zmq_msg_t frame;
  zmq_msg_init(&frame);
  while (zmq_send(bench.socket, request.data, request.size, 0) < 0) REQUIRE(errno == EINTR);
  while (zmq_msg_recv(&frame, bench.socket, 0) < 0) REQUIRE(errno == EINTR);
  const pb_reply *reply = vinsd_unpack(arena, &vinsd__v1__reply__descriptor, zmq_msg_data(&frame),
                                       zmq_msg_size(&frame));
  zmq_msg_close(&frame);
  REQUIRE(reply && (reply->code == PB_ENUM(CODE, OK) || reply->message[0]));
  return reply;
}

static const pb_reply *ask(const pb_request *request, vinsd_arena *arena) {
  uint8_t *bytes = vinsd_arena_array(arena, vinsd__v1__request__get_packed_size(request), 1);
  return exchange((fuzz_input){bytes, vinsd__v1__request__pack(request, bytes)}, arena);
}

/* JSON has null for text that is not UTF-8 and for a number that is not finite. */
static bool has_null(json_t *value) {
  for (size_t i = 0; i < json_array_size(value); i++)
    if (has_null(json_array_get(value, i))) return true;
  for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at))
    if (has_null(json_object_iter_value(at))) return true;
  return json_is_null(value);
}

static void check(const pb_reply *reply) {
  json_t *value = vinsd_json_of(&reply->base);
  if (has_null(value)) json_dumpf(value, stderr, 0);
  REQUIRE(!has_null(value));
  json_decref(value);
}

/* The streams must be closed before their maps can go. */
static void clear_up(const pb_open *const *opened, int count, vinsd_arena *arena) {
  for (int i = 0; i < count; i++) {
    pb_close close = VINSD__V1__CLOSE__INIT;
    close.robot = opened[i]->robot;
    close.token = opened[i]->token;
    check(ask(&PB_REQUEST(CLOSE, .close = &close), arena));
  }
  if (!count) return;
  pb_list_maps all = VINSD__V1__LIST_MAPS__INIT;
  const pb_reply *listing = ask(&PB_REQUEST(LIST_MAPS, .list_maps = &all), arena);
  REQUIRE(listing->code == PB_ENUM(CODE, OK));
  for (size_t i = 0; i < listing->maps->n_maps; i++) {
    pb_delete_map doomed = VINSD__V1__DELETE_MAP__INIT;
    doomed.map = listing->maps->maps[i]->name;
    REQUIRE(!listing->maps->maps[i]->error[0]);
    ask(&PB_REQUEST(DELETE_MAP, .delete_map = &doomed), arena);
  }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  if (!bench.server) start();
  fuzz_input input = {data, size};
  vinsd_arena arena = {.limit = ARENA_BYTES};
  const pb_open *opened[MOST_REQUESTS];
  int count = 0;
  for (int i = 0; i < MOST_REQUESTS && input.size; i++) {
    fuzz_input piece = fuzz_piece(&input);
    if (!piece.size) continue; /* an empty frame is part of an envelope */
    const pb_reply *reply = exchange(piece, &arena);
    check(reply);
    if (reply->code != PB_ENUM(CODE, OK)) continue;
    const pb_request *request =
        vinsd_unpack(&arena, &vinsd__v1__request__descriptor, piece.data, piece.size);
    if (request->body_case == PB_CASE(REQUEST__BODY, OPEN)) opened[count++] = request->open;
  }
  clear_up(opened, count, &arena);
  vinsd_arena_clear(&arena);
  return 0;
}
