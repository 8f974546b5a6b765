#include "daemon/guard.h"

#include "daemon/endpoint.h"
#include "daemon/lines.h"
#include "daemon/log.h"
#include "daemon/meter.h"
#include "estimator/core/error.h"

#include <errno.h>
#include <string.h>

/* The frames of a ZAP request (ZeroMQ RFC 27). */
enum { VERSION, REQUEST_ID, DOMAIN, ADDRESS, IDENTITY, MECHANISM, CREDENTIAL, ZAP_FRAMES };
enum { FRAME_SIZE = 256, KEY_BYTES = 32, MIN_TOKEN_LENGTH = 16 };

static vins_status check_exposure(const vinsd_config *config, const char *key, const char *endpoint,
                                  bool guarded, vins_error *error) {
  if (guarded || !strcmp(endpoint, "off") || vinsd_endpoint_is_local(endpoint)) return VINS_OK;
  if (!config->allow_insecure)
    return vins_fail(error, VINS_INVALID,
                     "%s is \"%.200s\", which is not on loopback: set security.secret_key_file and "
                     "security.keys_file, or else "
                     "security.allow_insecure=true to let in anyone who can reach it",
                     key, endpoint);
  vinsd_log(config, VINSD_WARNING, NULL, "%s is open to anyone who can reach it", endpoint);
  return VINS_OK;
}

static vins_status load_keys(vinsd_guard *guard, const vinsd_config *config, vins_error *error) {
  if (!*config->secret_key_file && !*config->keys_file) return VINS_OK;
  if (!*config->secret_key_file || !*config->keys_file)
    return vins_fail(error, VINS_INVALID,
                     "security.secret_key_file and security.keys_file are needed together");
  vins_status status =
      vinsd_read_secret(config->secret_key_file, guard->secret_key, VINSD_KEY_TEXT_SIZE, error);
  if (!status && !vinsd_is_key(guard->secret_key, strlen(guard->secret_key)))
    return vins_fail(error, VINS_INVALID, "%.300s holds no key: `vinsctl keygen` makes one",
                     config->secret_key_file);
  return status ? status : vinsd_keyring_read(&guard->keyring, config->keys_file, error);
}

static vins_status load_token(vinsd_guard *guard, const char *path, vins_error *error) {
  if (!*path) return VINS_OK;
  vins_status status = vinsd_read_secret(path, guard->http_token, VINSD_TOKEN_SIZE, error);
  if (status || strlen(guard->http_token) >= MIN_TOKEN_LENGTH) return status;
  return vins_fail(error, VINS_INVALID, "the token in %.300s must have at least %d characters",
                   path, MIN_TOKEN_LENGTH);
}

vins_status vinsd_guard_load(vinsd_guard *guard, const vinsd_config *config, vins_error *error) {
  guard->config = config;
  vins_status status = load_keys(guard, config, error);
  bool keyed = *guard->secret_key;
  if (!status) status = load_token(guard, config->http_token_file, error);
  if (!status) status = check_exposure(config, "bind", config->bind, keyed, error);
  return status ? status : check_exposure(config, "publish", config->publish, keyed, error);
}

static void complain(vinsd_guard *guard, const char *key, const char *address) {
  if (vinsd_now_s() < guard->complained_s + 1) return;
  guard->complained_s = vinsd_now_s();
  vinsd_log(guard->config, VINSD_WARNING, NULL, "refused the unknown key %s from %s", key, address);
}

static void answer_zap(void *context) {
  vinsd_guard *guard = context;
  void *socket = guard->zap.socket;
  char frames[ZAP_FRAMES + 1][FRAME_SIZE + 1] = {""}, key[VINSD_KEY_TEXT_SIZE] = "";
  int sizes[ZAP_FRAMES + 1] = {0}, more = 1;
  for (int i = 0; more; i += i < ZAP_FRAMES) {
    sizes[i] = zmq_recv(socket, frames[i], FRAME_SIZE, ZMQ_DONTWAIT);
    if (sizes[i] < 0 || zmq_getsockopt(socket, ZMQ_RCVMORE, &more, &(size_t){sizeof more})) return;
  }
  if (strcmp(frames[MECHANISM], "CURVE") == 0 && sizes[CREDENTIAL] == KEY_BYTES)
    zmq_z85_encode(key, (const uint8_t *)frames[CREDENTIAL], KEY_BYTES);
  bool known = vinsd_keyring_find(&guard->keyring, key);
  if (!known) complain(guard, key, frames[ADDRESS]);
  /* The user id comes back with each of the connection's messages. */
  const char *reply[] = {"1.0", frames[REQUEST_ID], known ? "200" : "400", "", key, ""};
  for (int i = 0; i < 6; i++) zmq_send(socket, reply[i], strlen(reply[i]), i < 5 ? ZMQ_SNDMORE : 0);
}

vins_status vinsd_guard_start(vinsd_guard *guard, uv_loop_t *loop, void *context,
                              vins_error *error) {
  if (!*guard->secret_key) return VINS_OK;
  void *socket = zmq_socket(context, ZMQ_REP);
  guard->zap = (vinsd_watch){.socket = socket, .receive = answer_zap, .context = guard};
  if (socket && vinsd_socket_set(socket, ZMQ_LINGER, 0) &&
      zmq_bind(socket, "inproc://zeromq.zap.01") == 0 && vinsd_watch_start(&guard->zap, loop))
    return VINS_OK;
  return vins_fail(error, VINS_FAILED, "cannot start checking keys: %s", zmq_strerror(errno));
}

void vinsd_guard_close(vinsd_guard *guard) {
  if (guard->zap.socket) zmq_close(guard->zap.socket);
  vinsd_keyring_free(&guard->keyring);
  explicit_bzero(guard, sizeof *guard);
}

vins_status vinsd_guard_reload(vinsd_guard *guard, bool *revoked, vins_error *error) {
  *revoked = false;
  if (!*guard->secret_key) return VINS_OK;
  vinsd_keyring fresh;
  vins_status status = vinsd_keyring_read(&fresh, guard->config->keys_file, error);
  for (size_t i = 0; !status && i < guard->keyring.count; i++)
    *revoked |= !vinsd_keyring_find(&fresh, guard->keyring.grants[i].key);
  vinsd_keyring_free(status ? &fresh : &guard->keyring);
  if (!status) guard->keyring = fresh;
  return status;
}

bool vinsd_guard_allows(const vinsd_guard *guard, const vinsd_parcel *parcel, vins_error *why) {
  return !*guard->secret_key ||
         vinsd_grant_allows(vinsd_keyring_find(&guard->keyring, parcel->key), parcel->request, why);
}

bool vinsd_guard_allows_map(const vinsd_guard *guard, const vinsd_parcel *parcel, const char *map,
                            vins_error *why) {
  return !*guard->secret_key ||
         vinsd_grant_allows_map(vinsd_keyring_find(&guard->keyring, parcel->key), map, why);
}
