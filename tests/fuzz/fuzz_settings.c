/* The daemon's text files (settings, keys, a secret) and its environment. */
#include "daemon/config.h"
#include "daemon/keyring.h"
#include "daemon/lines.h"
#include "tests/fuzz/support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  fuzz_input input = {data, size};
  fuzz_write_file("text", input);
  vins_error error;
  vinsd_config config = vinsd_config_default();
  vinsd_config_read_file(&config, "text", &error);

  vinsd_keyring keyring = {0};
  if (vinsd_keyring_read(&keyring, "text", &error) == VINS_OK)
    for (size_t i = 0; i < keyring.count; i++)
      REQUIRE(vinsd_keyring_find(&keyring, keyring.grants[i].key) == &keyring.grants[i]);
  vinsd_keyring_free(&keyring);

  char secret[41], *environment[] = {fuzz_text(&input), NULL};
  vinsd_read_secret("text", secret, sizeof secret, &error);
  vinsd_config_read_environment(&config, environment, &error);
  free(environment[0]);
  return 0;
}
