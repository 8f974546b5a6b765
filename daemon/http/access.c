#include "daemon/http/access.h"

#include <stdint.h>
#include <string.h>
#include <strings.h>

/* Takes a time that depends on the lengths alone. */
static bool is_token(const char *given, size_t size, const char *token) {
  size_t length = strlen(token);
  volatile size_t difference = size ^ length;
  for (size_t i = 0; i < size && length; i++)
    difference |= (unsigned char)(given[i] ^ token[i % length]);
  return length && difference == 0;
}

/* Returns the size, or zero for text that is not base64 or does not fit. */
static size_t decode_base64(char *bytes, size_t capacity, const char *text) {
  static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  size_t size = 0;
  uint32_t group = 0;
  for (int bits = 0; *text && *text != '='; text++) {
    const char *digit = strchr(digits, *text);
    if (!digit || size == capacity) return 0;
    group = group << 6 | (uint32_t)(digit - digits);
    bits += 6;
    if (bits >= 8) bytes[size++] = (char)(group >> (bits -= 8) & 0xff);
  }
  return size;
}

static const char *after_scheme(const char *header, const char *scheme) {
  size_t length = strlen(scheme);
  if (strncasecmp(header, scheme, length) != 0 || header[length] != ' ') return NULL;
  return header + length + strspn(header + length, " ");
}

bool vinsd_http_bears_token(const char *authorization, const char *token) {
  if (!authorization) return false;
  const char *bearer = after_scheme(authorization, "Bearer");
  if (bearer) return is_token(bearer, strlen(bearer), token);
  const char *basic = after_scheme(authorization, "Basic");
  char pair[2048];
  size_t size = basic ? decode_base64(pair, sizeof pair, basic) : 0;
  const char *colon = size ? memchr(pair, ':', size) : NULL;
  return colon && is_token(colon + 1, size - (size_t)(colon + 1 - pair), token);
}

bool vinsd_http_host_is_local(const char *host) {
  if (!host || host[0] == '[') return true;
  size_t length = strcspn(host, ":"), tail = strlen("localhost");
  if (strspn(host, "0123456789.") == length) return true;
  return length >= tail && strncasecmp(host + length - tail, "localhost", tail) == 0 &&
         (length == tail || host[length - tail - 1] == '.');
}
