#include "clients/vinsctl/connect.h"

#include "clients/recording/text.h"
#include "estimator/core/error.h"

#include <stdlib.h>
#include <string.h>

static const char *option_or_variable(const cli_args *args, const char *option, const char *name) {
  const char *variable = getenv(name);
  return cli_text(args, option, variable && *variable ? variable : NULL);
}

/* A key may start with '#', so a comment is told from it by not being one word of 40 characters. */
static vins_status read_key(char key[VINSD_KEY_SIZE], const char *path, vins_error *error) {
  vinsd_text *text = vinsd_text_open(path, error);
  if (!text) return VINS_NOT_FOUND;
  char *line;
  vins_status status;
  *key = 0;
  while (!*key && (status = vinsd_text_line(text, &line, error)) == VINS_OK && line) {
    line += strspn(line, " \t");
    if (strcspn(line, " \t") == VINSD_KEY_SIZE - 1) snprintf(key, VINSD_KEY_SIZE, "%.40s", line);
  }
  vinsd_text_free(text);
  if (*key || status != VINS_OK) return status;
  return vins_fail(error, VINS_INVALID,
                   "%s holds no key of 40 characters: 'vinsctl keygen' makes one", path);
}

static int open_client(const cli_args *args, vinsd_client **client) {
  const char *secret_file = option_or_variable(args, "key", "VINSCTL_KEY");
  const char *server_file = option_or_variable(args, "server-key", "VINSCTL_SERVER_KEY");
  vinsd_client_options options = {.endpoints =
                                      option_or_variable(args, "connect", "VINSCTL_CONNECT")};
  if (!cli_number(args, "timeout", 0.01, 1e6, &options.timeout_s)) return CLI_USAGE;
  options.outage_s = options.timeout_s;
  if (!secret_file != !server_file) return cli_usage(args, "--key and --server-key go together");
  char secret[VINSD_KEY_SIZE], server[VINSD_KEY_SIZE];
  vins_error error;
  if (secret_file) {
    if (read_key(secret, secret_file, &error) || read_key(server, server_file, &error))
      return cli_fail("%s", error.message);
    options.secret_key = secret, options.server_key = server;
  }
  *client = vinsd_client_new(&options, &error);
  return *client ? CLI_OK : cli_fail("%s", error.message);
}

int cli_with_client(const cli_args *args, int (*job)(const cli_args *args, vinsd_client *client)) {
  vinsd_client *client = NULL;
  int status = open_client(args, &client);
  if (!client) return status;
  status = job(args, client);
  if (vinsd_client_doubt(client)) fprintf(stderr, "warning: %s\n", vinsd_client_doubt(client));
  vinsd_client_free(client);
  return status;
}

bool cli_query(const cli_args *args, vinsd_query *query) {
  int64_t session = 0;
  if (!cli_integer(args, "session", 1, UINT32_MAX, &session)) return false;
  *query = (vinsd_query){cli_text(args, "robot", NULL),
                         (vinsd_estimate)(cli_choice(args, "estimate", -1) + 1), (uint32_t)session};
  return true;
}

vins_status cli_get_status(vinsd_client *client, size_t node, const char *robot,
                           const pb_status **status, vins_error *error) {
  pb_get_status body = VINSD__V1__GET_STATUS__INIT;
  if (robot) body.robot = (char *)robot;
  const pb_reply *reply;
  vins_status outcome = vinsd_client_call_node(
      client, node, &PB_REQUEST(GET_STATUS, .get_status = &body), &reply, error);
  if (outcome != VINS_OK) return outcome;
  if (reply->body_case != PB_CASE(REPLY__BODY, STATUS))
    return vins_fail(error, VINS_FAILED, "the daemon's reply is not a status");
  *status = reply->status;
  return VINS_OK;
}
