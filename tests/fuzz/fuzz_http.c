/* An HTTP request's path, host, authorisation and one parameter, then the daemon's reply to it. */
#include "daemon/http/routes.h"
#include "tests/fuzz/support.h"

#include <jansson.h>
#include <string.h>

static const pb_reply *answer(void *context, const pb_request *request, vinsd_arena *arena) {
  const fuzz_input *reply = context;
  REQUIRE(request->body_case > PB_CASE(REQUEST__BODY, RESET) &&
          request->body_case < PB_CASE(REQUEST__BODY, EXPORT_MAP));
  REQUIRE(protobuf_c_message_check(&request->base));
  return vinsd_unpack(arena, &vinsd__v1__reply__descriptor, reply->data, reply->size);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  fuzz_input input = {data, size};
  char *texts[5];
  for (int i = 0; i < 5; i++) texts[i] = fuzz_text(&input);
  vinsd_http_request request = {
      "GET", texts[0], texts[1], texts[2], texts[3][0] != '\0', {{texts[3], texts[4]}}};
  vinsd_http_site site = {texts[2][0] ? "token" : NULL, true, &input, answer};
  vinsd_http_response response = vinsd_http_route(&site, &request);
  REQUIRE(response.body);
  if (strcmp(response.type, "application/json") == 0) {
    json_t *value = json_loadb(response.body, response.size, 0, NULL);
    REQUIRE(json_is_object(value));
    json_decref(value);
  }
  free(response.body);
  for (int i = 0; i < 5; i++) free(texts[i]);
  return 0;
}
