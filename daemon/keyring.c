#include "daemon/keyring.h"

#include "daemon/lines.h"
#include "estimator/core/error.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { KEYRING_BYTES = 64 << 20 };

/* NULL at the end of the line, or at a comment. */
static char *next_word(char **rest) {
  char *word = strtok_r(NULL, " \t", rest);
  if (word && *word == '#') *rest += strlen(*rest);
  return word && *word != '#' ? word : NULL;
}

static vins_status read_robot(vinsd_arena *arena, vinsd_grant *grant, char **rest,
                              vins_error *error) {
  const char *robot = next_word(rest);
  vins_status status = vinsd_name_check("robot", robot ? robot : "", error);
  if (status || !robot) return status;
  size_t size = strlen(robot) + strlen(*rest) + 3;
  char *maps = vinsd_arena_array(arena, size, 1);
  if (!maps) return vins_fail(error, VINS_NO_MEMORY, "out of memory");
  int used = 0;
  for (const char *map; !status && (map = next_word(rest));) {
    if (strcmp(map, "*") != 0) status = vinsd_name_check("map", map, error);
    used += snprintf(maps + used, size - (size_t)used, " %s", map);
  }
  snprintf(maps + used, size - (size_t)used, used ? " " : " %s ", robot);
  grant->role = VINSD_ROLE_ROBOT;
  grant->robot = vinsd_arena_text(arena, robot);
  grant->maps = maps;
  return status;
}

static vins_status add(vinsd_keyring *keyring, vinsd_grant grant, vins_error *error) {
  if (keyring->count == keyring->capacity) {
    size_t capacity = 2 * keyring->capacity + 16;
    vinsd_grant *grants = vinsd_arena_array(&keyring->arena, capacity, sizeof *grants);
    if (grants && keyring->count) memcpy(grants, keyring->grants, keyring->count * sizeof *grants);
    keyring->grants = grants;
    keyring->capacity = capacity;
  }
  if (keyring->arena.exhausted || !keyring->grants)
    return vins_fail(error, VINS_NO_MEMORY, "out of memory");
  keyring->grants[keyring->count++] = grant;
  return VINS_OK;
}

static vins_status read_line(void *context, char *line, vins_error *error) {
  vinsd_keyring *keyring = context;
  char *rest = NULL;
  const char *key = strtok_r(line, " \t", &rest), *role = next_word(&rest);
  if (!vinsd_is_key(key, strlen(key)))
    return vins_fail(error, VINS_INVALID, "the line must begin with a 40-character public key");
  vinsd_grant grant = {.key = vinsd_arena_text(&keyring->arena, key)};
  if (role && strcmp(role, "robot") == 0) {
    vins_status status = read_robot(&keyring->arena, &grant, &rest, error);
    return status ? status : add(keyring, grant, error);
  }
  if (!role || (strcmp(role, "reader") != 0 && strcmp(role, "admin") != 0) || next_word(&rest))
    return vins_fail(
        error, VINS_INVALID,
        "the key must be followed by \"robot NAME [MAP...]\", \"reader\" or \"admin\"");
  grant.role = strcmp(role, "admin") == 0 ? VINSD_ROLE_ADMIN : VINSD_ROLE_READER;
  return add(keyring, grant, error);
}

static int by_key(const void *a, const void *b) {
  return strcmp(((const vinsd_grant *)a)->key, ((const vinsd_grant *)b)->key);
}

vins_status vinsd_keyring_read(vinsd_keyring *keyring, const char *path, vins_error *error) {
  *keyring = (vinsd_keyring){.arena.limit = KEYRING_BYTES};
  vins_status status = vinsd_read_lines(path, read_line, keyring, error);
  if (status || !keyring->count) return status;
  qsort(keyring->grants, keyring->count, sizeof *keyring->grants, by_key);
  for (size_t i = 1; i < keyring->count; i++)
    if (by_key(&keyring->grants[i - 1], &keyring->grants[i]) == 0)
      return vins_fail(error, VINS_INVALID, "%s lists the key %s twice", path,
                       keyring->grants[i].key);
  return VINS_OK;
}

void vinsd_keyring_free(vinsd_keyring *keyring) {
  vinsd_arena_clear(&keyring->arena);
  *keyring = (vinsd_keyring){0};
}

const vinsd_grant *vinsd_keyring_find(const vinsd_keyring *keyring, const char *key) {
  if (!keyring->count) return NULL;
  return bsearch(&(vinsd_grant){.key = key}, keyring->grants, keyring->count,
                 sizeof *keyring->grants, by_key);
}

static bool deny(vins_error *why, const char *reason) {
  vins_error_set(why, VINS_INVALID, "%s", reason);
  return false;
}

static bool allows_robot(const vinsd_grant *grant, const char *robot, vins_error *why) {
  if (grant->role != VINSD_ROLE_ROBOT || strcmp(grant->robot, robot) == 0) return true;
  vins_error_set(why, VINS_INVALID, "this key belongs to robot \"%s\", not \"%.64s\"", grant->robot,
                 robot);
  return false;
}

bool vinsd_grant_allows_map(const vinsd_grant *grant, const char *map, vins_error *why) {
  if (!grant) return deny(why, "this key has been revoked");
  char word[VINSD_NAME_SIZE + 2];
  snprintf(word, sizeof word, " %.64s ", map);
  if (grant->role != VINSD_ROLE_ROBOT || strstr(grant->maps, word) || strstr(grant->maps, " * "))
    return true;
  vins_error_set(why, VINS_INVALID, "this key may not use map \"%.64s\"; its maps are:%.300s", map,
                 grant->maps);
  return false;
}

static bool allows_writing(const vinsd_grant *grant, const char *robot, vins_error *why) {
  return grant->role == VINSD_ROLE_READER ? deny(why, "this key is a reader's, and may not write")
                                          : allows_robot(grant, robot, why);
}

bool vinsd_grant_allows(const vinsd_grant *grant, const pb_request *request, vins_error *why) {
  if (!grant) return deny(why, "this key has been revoked");
  const char *robot = vinsd_request_name(request, "robot"),
             *map = vinsd_request_name(request, "map");
  switch (request->body_case) {
  case PB_CASE(REQUEST__BODY, OPEN):
    return allows_writing(grant, robot, why) &&
           vinsd_grant_allows_map(grant, *map ? map : robot, why);
  case PB_CASE(REQUEST__BODY, DATA):
  case PB_CASE(REQUEST__BODY, FLUSH):
  case PB_CASE(REQUEST__BODY, CLOSE):
  case PB_CASE(REQUEST__BODY, RESET): return allows_writing(grant, robot, why);
  case PB_CASE(REQUEST__BODY, GET_VIEW): return allows_robot(grant, robot, why);
  case PB_CASE(REQUEST__BODY, GET_MAP_GEOMETRY):
  case PB_CASE(REQUEST__BODY, EXPORT_MAP): return vinsd_grant_allows_map(grant, map, why);
  case PB_CASE(REQUEST__BODY, GET_POSE):
  case PB_CASE(REQUEST__BODY, GET_TRAJECTORY):
  case PB_CASE(REQUEST__BODY, GET_CORRECTION):
  case PB_CASE(REQUEST__BODY, GET_CALIBRATION):
  case PB_CASE(REQUEST__BODY, GET_STATUS):
  case PB_CASE(REQUEST__BODY, LIST_SESSIONS):
  case PB_CASE(REQUEST__BODY, LOCATE):
  case PB_CASE(REQUEST__BODY, LIST_MAPS): return true;
  default: return grant->role == VINSD_ROLE_ADMIN || deny(why, "this needs an administrator's key");
  }
}
