/* queries pose|echo ENDPOINT
 *
 * Asks at random moments, 80 times a second, until its input ends, and prints each answer's delay
 * in seconds. `pose` asks a daemon for robot0's latest pose. `echo` is the floor that the machine
 * sets: it binds ENDPOINT in a second process, which only sends each message back. */
#include "estimator/math/random.h"
#include "tests/bench/clock.h"

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <vinsd/client.h>
#include <zmq.h>

enum { LONGEST_PAUSE_NS = 25000000, ECHO_PATIENCE_MS = 5000 };

static bool input_ended(void) { return poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, 0) > 0; }

static void time_answers(bool (*ask)(void *), void *context) {
  for (vins_random random = {1}; !input_ended();) {
    bench_sleep_until(bench_now_ns() + vins_random_index(&random, LONGEST_PAUSE_NS));
    int64_t asked_ns = bench_now_ns();
    if (ask(context)) printf("%.6f\n", 1e-9 * (double)(bench_now_ns() - asked_ns));
  }
}

static bool ask_pose(void *client) {
  vinsd_pose pose;
  return vinsd_client_pose(client, (vinsd_query){.robot = "robot0"}, &pose, NULL) == VINS_OK;
}

static int time_poses(const char *endpoint) {
  vins_error error;
  vinsd_client *client = vinsd_client_new(&(vinsd_client_options){.endpoints = endpoint}, &error);
  if (!client) return fprintf(stderr, "queries: %s\n", error.message) != 0;
  time_answers(ask_pose, client);
  vinsd_client_free(client);
  return 0;
}

/* Sends a byte and waits for one: the whole of either side's work. */
static bool volley(void *socket) {
  char byte = 0;
  return zmq_send(socket, &byte, 1, 0) == 1 && zmq_recv(socket, &byte, 1, 0) == 1;
}

static int time_echoes(const char *endpoint) {
  pid_t server = fork();
  if (server < 0) return 1;
  void *socket = zmq_socket(zmq_ctx_new(), server ? ZMQ_REQ : ZMQ_REP);
  zmq_setsockopt(socket, ZMQ_RCVTIMEO, &(int){ECHO_PATIENCE_MS}, sizeof(int));
  if (!server) {
    bool asked = !zmq_bind(socket, endpoint) && zmq_recv(socket, &(char){0}, 1, 0) == 1;
    while (asked) asked = volley(socket);
    _exit(0);
  }
  bool answered = !zmq_connect(socket, endpoint) && volley(socket);
  if (answered)
    time_answers(volley, socket);
  else
    fprintf(stderr, "queries: there is no echo at %s\n", endpoint);
  kill(server, SIGTERM);
  return !answered;
}

int main(int argc, char **argv) {
  if (argc == 3 && strcmp(argv[1], "pose") == 0) return time_poses(argv[2]);
  if (argc == 3 && strcmp(argv[1], "echo") == 0) return time_echoes(argv[2]);
  fputs("usage: queries pose|echo ENDPOINT\n", stderr);
  return 2;
}
