/* vinsctl map list, inspect and delete. */
#include "clients/vinsctl/connect.h"
#include "clients/vinsctl/json.h"
#include "clients/vinsctl/terminal.h"

#include <inttypes.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static void print_error(const pb_map_info *map) {
  if (!*map->error) return;
  fputs("  ! ", stdout);
  cli_write_plain(stdout, map->error);
  putchar('\n');
}

/* ---- list ---- */

static void print_maps(const pb_map_list *list) {
  int width = 3;
  for (size_t i = 0; i < list->n_maps; i++)
    if ((int)strlen(list->maps[i]->name) > width) width = (int)strlen(list->maps[i]->name);
  if (list->n_maps)
    printf("%-*s %9s %8s %9s %6s %10s\n", width, "MAP", "MB", "SESSIONS", "KEYFRAMES", "LOOPS",
           "POSES");
  else
    puts("There are no maps yet.");
  for (size_t i = 0; i < list->n_maps; i++) {
    const pb_map_info *map = list->maps[i];
    cli_write_plain(stdout, map->name);
    printf("%*s %9.1f %8" PRIu64 " %9" PRIu64 " %6" PRIu64 " %10" PRIu64 "%s\n",
           width - (int)strlen(map->name), "", (double)map->bytes / 1e6, map->sessions,
           map->keyframes, map->loops, map->poses, map->in_use ? "  in use" : "");
    print_error(map);
  }
}

static void append_maps(json_t *array, const pb_map_list *list, const char *endpoint) {
  for (size_t i = 0; i < list->n_maps; i++) {
    json_t *map = vinsd_json_of(&list->maps[i]->base);
    json_object_set_new(map, "endpoint", cli_json_text(endpoint));
    json_array_append_new(array, map);
  }
}

/* Zero if it does not say. */
static uint64_t identify(vinsd_client *client, size_t node) {
  pb_locate nothing = VINSD__V1__LOCATE__INIT;
  const pb_reply *reply = NULL;
  if (vinsd_client_call_node(client, node, &PB_REQUEST(LOCATE, .locate = &nothing), &reply, NULL))
    return 0;
  return reply->body_case == PB_CASE(REPLY__BODY, LOCATION) ? reply->location->node : 0;
}

static const char *text_of(const json_t *map, const char *key) {
  const char *text = json_string_value(json_object_get(map, key));
  return text ? text : "";
}

static void flag_copies(json_t *first, json_t *second) {
  char line[600];
  snprintf(line, sizeof line, "warning: map \"%.64s\" is on both %.200s and %.200s",
           text_of(first, "name"), text_of(first, "endpoint"), text_of(second, "endpoint"));
  fflush(stdout);
  cli_write_plain(stderr, line);
  fputc('\n', stderr);
  json_object_set_new(first, "duplicate", json_true());
  json_object_set_new(second, "duplicate", json_true());
}

/* Looks at `maps` from `start` on, which are one daemon's. `seen` holds the first of each name,
 * with its daemon's identity: one that is listed under two endpoints holds no second copy. */
static void find_copies(json_t *seen, json_t *maps, size_t start, uint64_t daemon) {
  for (size_t i = start; i < json_array_size(maps); i++) {
    json_t *map = json_array_get(maps, i), *first = NULL;
    json_int_t holder = 0;
    const char *name = text_of(map, "name");
    if (json_unpack(json_object_get(seen, name), "[oI]", &first, &holder))
      json_object_set_new(seen, name, json_pack("[OI]", map, (json_int_t)daemon));
    else if (!daemon || holder != (json_int_t)daemon)
      flag_copies(first, map);
  }
}

/* Adds the node's maps to `maps`, and prints them unless JSON is wanted. */
static int list_node(const cli_args *args, vinsd_client *client, size_t node, json_t *maps) {
  pb_list_maps all = VINSD__V1__LIST_MAPS__INIT;
  const char *endpoint = vinsd_client_endpoint(client, node);
  const pb_reply *reply = NULL;
  vins_error error;
  bool table = !cli_has(args, "json");
  if (table && vinsd_client_node_count(client) > 1) printf("%s%s\n", node ? "\n" : "", endpoint);
  if (vinsd_client_call_node(client, node, &PB_REQUEST(LIST_MAPS, .list_maps = &all), &reply,
                             &error))
    return cli_fail("%s", error.message);
  if (reply->body_case != PB_CASE(REPLY__BODY, MAPS))
    return cli_fail("%s did not answer with its maps", endpoint);
  append_maps(maps, reply->maps, endpoint);
  if (table) print_maps(reply->maps);
  return CLI_OK;
}

/* A node that is down fails the command, but the others' maps are still listed. */
static int list_maps(const cli_args *args, vinsd_client *client) {
  json_t *maps = json_array(), *seen = json_object();
  size_t nodes = vinsd_client_node_count(client);
  int result = CLI_OK;
  for (size_t node = 0; node < nodes; node++) {
    size_t start = json_array_size(maps);
    if (list_node(args, client, node, maps))
      result = CLI_FAILED;
    else if (nodes > 1)
      find_copies(seen, maps, start, identify(client, node));
  }
  if (cli_has(args, "json") && cli_print_json(json_pack("{sO}", "maps", maps))) result = CLI_FAILED;
  json_decref(seen);
  json_decref(maps);
  return result;
}

static int run_list(const cli_args *args) { return cli_with_client(args, list_maps); }

const cli_command cli_map_list_command = {
    .name = "map list",
    .summary = "List the stored maps",
    .description = "Lists each daemon's maps, with their sizes. A file that the daemon refuses to "
                   "open is listed with the reason. A map that is on two nodes gets a warning.",
    .examples = {{"Every map", "vinsctl map list"}},
    .run = run_list};

/* ---- inspect ---- */

static void print_map(const pb_map_info *map) {
  cli_write_plain(stdout, map->name);
  printf(": %.1f MB%s\n  %" PRIu64 " keyframes, %" PRIu64 " factors of which %" PRIu64
         " are loops, %" PRIu64 " poses\n",
         (double)map->bytes / 1e6, map->in_use ? ", in use" : "", map->keyframes, map->factors,
         map->loops, map->poses);
  print_error(map);
}

static void print_session(const pb_session_info *session) {
  char opened[32] = "?";
  struct tm utc;
  if (gmtime_r(&(time_t){session->opened_unix_ns / 1000000000}, &utc))
    strftime(opened, sizeof opened, "%Y-%m-%d %H:%M:%S", &utc);
  printf("%-19s %9.1f %7" PRIu32 "  ", opened,
         ((double)session->last_t_ns - (double)session->first_t_ns) * 1e-9, session->session);
  cli_write_plain(stdout, session->robot);
  for (size_t i = 0; i < session->n_estimates; i++)
    printf("%s%s", i ? ", " : " (",
           vinsd_enum_name(&vinsd__v1__estimate__descriptor, session->estimates[i]).text);
  printf("%s%s\n", session->n_estimates ? ")" : "", session->open ? ", open" : "");
}

static void print_sessions(const pb_session_list *list) {
  if (list->n_sessions)
    printf("\n%-19s %9s %7s  %s\n", "OPENED (UTC)", "SECONDS", "SESSION", "ROBOT");
  if (list->truncated) puts("...");
  for (size_t i = 0; i < list->n_sessions; i++) print_session(list->sessions[i]);
}

/* With `json`, adds the sessions to it and prints it. Releases it in any case. */
static int inspect_sessions(vinsd_client *client, const char *name, json_t *json) {
  pb_list_sessions query = VINSD__V1__LIST_SESSIONS__INIT;
  query.map = (char *)name;
  const pb_reply *reply = NULL;
  vins_error error = {.message = "the daemon did not answer with the sessions"};
  if (vinsd_client_call(client, &PB_REQUEST(LIST_SESSIONS, .list_sessions = &query), &reply,
                        &error) ||
      reply->body_case != PB_CASE(REPLY__BODY, SESSIONS)) {
    json_decref(json);
    return cli_fail("%s", error.message);
  }
  if (!json) {
    print_sessions(reply->sessions);
    return CLI_OK;
  }
  json_object_update_new(json, vinsd_json_of(&reply->sessions->base));
  return cli_print_json(json);
}

static int inspect(const cli_args *args, vinsd_client *client) {
  pb_list_maps query = VINSD__V1__LIST_MAPS__INIT;
  query.map = (char *)cli_operand(args, 0);
  const pb_reply *reply = NULL;
  vins_error error = {.message = "the daemon did not answer with the map"};
  if (vinsd_name_check("map", query.map, &error)) return cli_usage(args, "%s", error.message);
  if (vinsd_client_call(client, &PB_REQUEST(LIST_MAPS, .list_maps = &query), &reply, &error) ||
      reply->body_case != PB_CASE(REPLY__BODY, MAPS) || reply->maps->n_maps != 1)
    return cli_fail("%s", error.message);
  const pb_map_info *map = reply->maps->maps[0];
  if (cli_has(args, "json"))
    return inspect_sessions(client, query.map, json_pack("{so}", "map", vinsd_json_of(&map->base)));
  print_map(map);
  return inspect_sessions(client, query.map, NULL);
}

static int run_inspect(const cli_args *args) { return cli_with_client(args, inspect); }

const cli_command cli_map_inspect_command = {
    .name = "map inspect",
    .operands = "NAME",
    .summary = "Show what a map holds",
    .description = "Shows a map's size, its graph, and the sessions that made it.",
    .examples = {{"One map", "vinsctl map inspect warehouse"}},
    .run = run_inspect};

/* ---- delete ---- */

static bool is_confirmed(const cli_args *args, const char *name) {
  if (cli_has(args, "yes") || !isatty(STDIN_FILENO)) return true;
  fprintf(stderr, "Delete map '%s', with all its sessions and poses, for good? [y/N] ", name);
  int answer = getchar();
  return answer == 'y' || answer == 'Y';
}

static int delete_map(const cli_args *args, vinsd_client *client) {
  pb_delete_map query = VINSD__V1__DELETE_MAP__INIT;
  query.map = (char *)cli_operand(args, 0);
  const pb_reply *reply = NULL;
  vins_error error;
  if (vinsd_name_check("map", query.map, &error)) return cli_usage(args, "%s", error.message);
  if (!is_confirmed(args, query.map)) return cli_fail("nothing was deleted");
  if (vinsd_client_call(client, &PB_REQUEST(DELETE_MAP, .delete_map = &query), &reply, &error))
    return cli_fail("%s", error.message);
  if (cli_has(args, "json")) return cli_print_json(json_pack("{ss}", "deleted", query.map));
  printf("Deleted map '%s'.\n", query.map);
  return CLI_OK;
}

static int run_delete(const cli_args *args) { return cli_with_client(args, delete_map); }

static const cli_option delete_options[] = {{"yes", NULL, "Do not ask first on a terminal", 0},
                                            {0}};

const cli_command cli_map_delete_command = {
    .name = "map delete",
    .operands = "NAME",
    .summary = "Delete a map, with its sessions and poses",
    .description = "Deletes a map for good. A map in use is refused. Where the daemon has keys, "
                   "this needs an administrator's.",
    .options = {delete_options},
    .examples = {{"Keep a copy first",
                  "vinsctl map backup yard yard.db && vinsctl map delete yard --yes"}},
    .run = run_delete};
