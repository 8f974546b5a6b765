/* vinsctl keygen: a CURVE key pair, in two files. */
#include "clients/vinsctl/cli.h"
#include "clients/vinsctl/json.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>
#include <vinsd/client.h>

/* Never replaces a file: a key that is overwritten cannot be had back. */
static int write_key(const char *path, const char *key, mode_t mode) {
  int file = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
  if (file < 0 && errno == EEXIST)
    return cli_fail("%s exists, and is left as it is: remove it, or choose another name", path);
  if (file < 0) return cli_fail("cannot create %s: %s", path, strerror(errno));
  bool written = dprintf(file, "%s\n", key) == VINSD_KEY_SIZE && fsync(file) == 0;
  int status = written ? CLI_OK : cli_fail("cannot write %s: %s", path, strerror(errno));
  close(file);
  if (!written) unlink(path);
  return status;
}

static int keygen(const cli_args *args) {
  char public_key[VINSD_KEY_SIZE], secret_key[VINSD_KEY_SIZE];
  char secret_path[PATH_MAX + 8], public_path[PATH_MAX + 8];
  snprintf(secret_path, sizeof secret_path, "%.*s.key", PATH_MAX, cli_operand(args, 0));
  snprintf(public_path, sizeof public_path, "%.*s.pub", PATH_MAX, cli_operand(args, 0));
  vins_error error;
  if (vinsd_keygen(public_key, secret_key, &error)) return cli_fail("%s", error.message);
  if (write_key(secret_path, secret_key, 0600)) return CLI_FAILED;
  if (write_key(public_path, public_key, 0644)) return unlink(secret_path), CLI_FAILED;
  if (cli_has(args, "json"))
    return cli_print_json(json_pack("{ss so so}", "public_key", public_key, "public_key_file",
                                    cli_json_text(public_path), "secret_key_file",
                                    cli_json_text(secret_path)));
  puts(public_key);
  return CLI_OK;
}

const cli_command cli_keygen_command = {
    .name = "keygen",
    .operands = "FILE",
    .summary = "Make a key pair for a daemon or a client",
    .description = "Writes a secret key to FILE.key, for its owner's eyes only, and its public key "
                   "to FILE.pub and to standard output. A daemon takes its own FILE.key as "
                   "security.secret_key_file, and admits the public keys that security.keys_file "
                   "lists, each with a role: robot NAME [MAP...], reader or admin.",
    .examples = {{"The daemon's pair", "vinsctl keygen server"},
                 {"A robot's, admitted under the name cart",
                  "echo \"$(vinsctl keygen cart) robot cart\" >> keys.txt"},
                 {"Using it",
                  "vinsctl --key cart.key --server-key server.pub replay walk --robot cart"}},
    .run = keygen};
