#include "clients/recording/text.h"

#include "clients/recording/bytes.h"

#include <errno.h>

enum { BLOCK = 16384, LINE_MAX_BYTES = 4 << 20, NONE = -1, REPLACEMENT = 0xfffd };

struct vinsd_text {
  FILE *file;
  char *name;
  int unit; /* bytes in a code unit: 1, 2 or 4 */
  bool big_endian, after_return, unterminated;
  long line_number;
  vinsd_bytes line, spare;
  size_t at, filled;
  uint8_t block[BLOCK];
};

/* By the byte-order mark, or else by where the zeros of a first ASCII character lie. */
static void detect_encoding(vinsd_text *text) {
  const uint8_t *b = text->block;
  text->unit = 1;
  if (text->filled < 4) return;
  bool little = (b[0] == 0xff && b[1] == 0xfe) || (b[0] && !b[1]);
  text->big_endian = (b[0] == 0xfe && b[1] == 0xff) || (!b[0] && (b[1] || b[3]));
  if (little) text->unit = b[2] || b[3] ? 2 : 4;
  if (text->big_endian) text->unit = b[1] ? 2 : 4;
}

vinsd_text *vinsd_text_new(FILE *file, const char *name, vins_error *error) {
  vinsd_text *text = calloc(1, sizeof *text);
  if (text) text->name = strdup(name);
  if (!text || !text->name) {
    fclose(file), free(text);
    (void)vinsd_out_of_memory(error);
    return NULL;
  }
  text->file = file;
  text->filled = fread(text->block, 1, BLOCK, file);
  detect_encoding(text);
  return text;
}

vinsd_text *vinsd_text_open(const char *path, vins_error *error) {
  FILE *file = fopen(path, "rbe");
  if (file) return vinsd_text_new(file, path, error);
  vins_error_set(error, VINS_NOT_FOUND, "cannot open %s: %s", path, strerror(errno));
  return NULL;
}

void vinsd_text_free(vinsd_text *text) {
  if (!text) return;
  fclose(text->file);
  free(text->name), free(text->line.data), free(text->spare.data), free(text);
}

static int next_byte(vinsd_text *text) {
  if (text->at == text->filled) {
    text->at = 0, text->filled = fread(text->block, 1, BLOCK, text->file);
    if (text->filled == 0) return NONE;
  }
  return text->block[text->at++];
}

static int64_t next_unit(vinsd_text *text) {
  int64_t value = 0;
  for (int i = 0; i < text->unit; i++) {
    int64_t byte = next_byte(text);
    if (byte == NONE) return NONE;
    value = text->big_endian ? value << 8 | byte : value | byte << (8 * i);
  }
  return value;
}

/* A code point; or a byte, in a file whose units are bytes. */
static int64_t next_character(vinsd_text *text) {
  int64_t c = next_unit(text);
  if (c < 0xd800 || (c > 0xdfff && c <= 0x10ffff)) return c;
  int64_t low = c < 0xdc00 ? next_unit(text) : NONE;
  if (low < 0xdc00 || low > 0xdfff) return REPLACEMENT;
  return 0x10000 + ((c - 0xd800) << 10) + (low - 0xdc00);
}

static bool append_utf8(vinsd_bytes *bytes, int64_t c) {
  static const uint8_t lead[] = {0, 0, 0xc0, 0xe0, 0xf0};
  int length = c < 0x80 ? 1 : c < 0x800 ? 2 : c < 0x10000 ? 3 : 4;
  uint8_t encoded[4];
  for (int i = length - 1; i > 0; i--, c >>= 6) encoded[i] = (uint8_t)(0x80 | (c & 0x3f));
  encoded[0] = (uint8_t)(lead[length] | c);
  return vinsd_bytes_append(bytes, encoded, (size_t)length);
}

int vinsd_utf8_length(const char *text) {
  const uint8_t *b = (const uint8_t *)text;
  if (b[0] < 0x80) return 1;
  if (b[0] < 0xc2 || b[0] > 0xf4) return 0;
  int length = b[0] < 0xe0 ? 2 : b[0] < 0xf0 ? 3 : 4;
  uint8_t low = b[0] == 0xe0 ? 0xa0 : b[0] == 0xf0 ? 0x90 : 0x80;
  uint8_t high = b[0] == 0xed ? 0x9f : b[0] == 0xf4 ? 0x8f : 0xbf;
  for (int i = 1; i < length; i++, low = 0x80, high = 0xbf)
    if (b[i] < low || b[i] > high) return 0;
  return length;
}

static int from_windows_1252(uint8_t byte) {
  static const uint16_t upper[32] = {
      0x20ac, 0xfffd, 0x201a, 0x0192, 0x201e, 0x2026, 0x2020, 0x2021, 0x02c6, 0x2030, 0x0160,
      0x2039, 0x0152, 0xfffd, 0x017d, 0xfffd, 0xfffd, 0x2018, 0x2019, 0x201c, 0x201d, 0x2022,
      0x2013, 0x2014, 0x02dc, 0x2122, 0x0161, 0x203a, 0x0153, 0xfffd, 0x017e, 0x0178};
  return byte >= 0x80 && byte < 0xa0 ? upper[byte - 0x80] : byte;
}

/* What a word processor or a web page puts in place of a space or a minus sign, or adds unseen. */
static const char *plain_form(const char *c, int length) {
  static const char *const forms[][2] = {
      {"\u00a0", " "}, {"\u202f", " "}, {"\u2212", "-"}, {"\ufeff", ""}, {"\u200b", ""}};
  for (size_t i = 0; i < sizeof forms / sizeof *forms; i++)
    if (strncmp(c, forms[i][0], (size_t)length) == 0) return forms[i][1];
  return NULL;
}

/* Rewrites a line that is not all ASCII. A byte that is not UTF-8 is taken for Windows-1252. */
static bool normalise(vinsd_text *text) {
  vinsd_bytes *out = &text->spare;
  out->size = 0;
  bool ok = true;
  for (const char *c = (const char *)text->line.data; ok && *c;) {
    int length = vinsd_utf8_length(c);
    const char *plain = length > 1 ? plain_form(c, length) : *c == '\xa0' ? " " : NULL;
    ok = plain    ? vinsd_bytes_append(out, plain, strlen(plain))
         : length ? vinsd_bytes_append(out, c, (size_t)length)
                  : append_utf8(out, from_windows_1252((uint8_t)*c));
    c += length ? length : 1;
  }
  vinsd_bytes raw = text->line;
  text->line = text->spare, text->spare = raw;
  return ok;
}

static bool append_character(vinsd_text *text, int64_t c) {
  if (c == 0x1a) return true; /* the end-of-file mark of DOS */
  if (text->unit > 1) return append_utf8(&text->line, c);
  return vinsd_bytes_append(&text->line, &(uint8_t){(uint8_t)c}, 1);
}

vins_status vinsd_text_line(vinsd_text *text, char **line, vins_error *error) {
  *line = NULL, text->line.size = 0;
  int64_t c = next_character(text), all = 0;
  if (c == '\n' && text->after_return) c = next_character(text);
  if (c != NONE) text->line_number++;
  bool ended = c == NONE, ok = vinsd_bytes_append(&text->line, "", 0);
  for (; ok && c != NONE && c != '\n' && c != '\r'; c = next_character(text)) {
    if (c == 0 || text->line.size >= LINE_MAX_BYTES)
      return vins_fail(error, VINS_INVALID, "%s, line %ld: this is not text: %s", text->name,
                       text->line_number, c ? "the line has no end" : "it holds a zero byte");
    ok = append_character(text, c), all |= c;
  }
  if (ferror(text->file))
    return vins_fail(error, VINS_FAILED, "cannot read %s: %s", text->name, strerror(errno));
  if (!ok || (all >= 0x80 && !normalise(text))) return vinsd_out_of_memory(error);
  text->after_return = c == '\r';
  if (!ended) *line = (char *)text->line.data, text->unterminated = c == NONE;
  return VINS_OK;
}

bool vinsd_text_unterminated(const vinsd_text *text) { return text->unterminated; }
const char *vinsd_text_name(const vinsd_text *text) { return text->name; }
long vinsd_text_line_number(const vinsd_text *text) { return text->line_number; }
