#include "clients/recording/table.h"

#include "clients/recording/bytes.h"

#include <ctype.h>
#include <fnmatch.h>
#include <math.h>
#include <stdarg.h>

enum { CELLS_MAX = 128, STAMP_TEXT = 48, NAME_SIZE = 64 };

#define DIGITS "0123456789"

typedef struct {
  vinsd_bytes text; /* the cells point into it */
  const char *cell[CELLS_MAX];
  int count;  /* with empty cells at the end */
  int filled; /* without them */
} row;

struct vinsd_table {
  vinsd_text *text;
  int least;       /* columns that the caller needs */
  int width;       /* columns that the file has */
  char separator;  /* 0 until the first row; ' ' stands for any run of blanks */
  vinsd_bytes top; /* the last line above the first row that could be its header */
  int stamp_column;
  bool numbered;
  row header, row;
  char previous_stamp[STAMP_TEXT];
};

vinsd_table *vinsd_table_new(vinsd_text *text, int columns, vins_error *error) {
  if (!text) return NULL;
  vinsd_table *table = calloc(1, sizeof *table);
  if (!table) {
    vinsd_text_free(text);
    (void)vinsd_out_of_memory(error);
    return NULL;
  }
  table->text = text, table->least = columns;
  return table;
}

void vinsd_table_free(vinsd_table *table) {
  if (!table) return;
  vinsd_text_free(table->text);
  free(table->top.data), free(table->header.text.data), free(table->row.text.data), free(table);
}

vins_status vinsd_table_fail(const vinsd_table *table, vins_error *error, const char *format, ...) {
  char cause[400];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(cause, sizeof cause, format, arguments);
  va_end(arguments);
  return vins_fail(error, VINS_INVALID, "%s, line %ld: %s", vinsd_text_name(table->text),
                   vinsd_text_line_number(table->text), cause);
}

/* ---- Splitting a line ---- */

static bool is_padding(char c, char separator) {
  return c == ' ' || (c == '\t' && separator != '\t');
}

static bool ends_cell(char c, char separator) {
  return !c || c == separator || (separator == ' ' && c == '\t');
}

/* Ends the cell at `in` in place, without its quotes and padding. Returns the next, or NULL. */
static char *cut_cell(char *in, char separator, const char **cell) {
  while (is_padding(*in, separator)) in++;
  in += in[0] == '=' && in[1] == '"'; /* how a spreadsheet is made to keep every digit */
  char *out = in, *end = in;
  *cell = in;
  for (bool quoted = false; *in && (quoted || !ends_cell(*in, separator)); in++) {
    if (*in == '"' && !(quoted && in[1] == '"')) {
      quoted = !quoted;
      continue;
    }
    in += *in == '"';
    *out++ = *in;
    if (!is_padding(*in, 0)) end = out;
  }
  char *next = *in ? in + 1 : NULL;
  *end = 0;
  *cell += **cell == '\'';
  return next;
}

static bool split(row *out, const char *line, char separator) {
  out->text.size = 0, out->count = out->filled = 0;
  if (!vinsd_bytes_append(&out->text, line, strlen(line))) return false;
  for (char *at = (char *)out->text.data; at && out->count < CELLS_MAX;) {
    at = cut_cell(at, separator, &out->cell[out->count]);
    if (*out->cell[out->count++]) out->filled = out->count;
  }
  if (separator == ' ') out->count = out->filled;
  return true;
}

static bool is_number(const char *cell) {
  vinsd_decimal decimal;
  return vinsd_parse_decimal(cell, &decimal);
}

static bool is_blank(const char *line) {
  return !line[strspn(line, " \t,;|\"")] || strncmp(line, "```", 3) == 0;
}

/* A spreadsheet's errors, such as #N/A and #DIV/0!, also start with '#'. */
static bool is_comment(const char *line) {
  line += strspn(line, " \t\"");
  size_t word = strcspn(line, " \t,;|\"");
  bool error_value =
      line[0] == '#' && line[word] && (line[word - 1] == '!' || strncmp(line, "#N/A", 4) == 0);
  return strchr("#%", *line) && !error_value;
}

/* ---- Headings ---- */

/* The heading in lower case, without its unit or punctuation: "w_RS_S_x [rad/s]" is "wrssx". */
static void squeeze(char name[NAME_SIZE], const char *heading) {
  int length = 0;
  for (; *heading && !strchr("[(", *heading) && length < NAME_SIZE - 1; heading++)
    if (isalnum((unsigned char)*heading)) name[length++] = (char)tolower((unsigned char)*heading);
  name[length] = 0;
}

static bool matches(const char *heading, const char *patterns) {
  char name[NAME_SIZE], pattern[NAME_SIZE];
  squeeze(name, heading);
  for (int length; *patterns; patterns += length + (patterns[length] == ' ')) {
    length = (int)strcspn(patterns, " ");
    snprintf(pattern, sizeof pattern, "%.*s", length, patterns);
    if (fnmatch(pattern, name, 0) == 0) return true;
  }
  return false;
}

void vinsd_table_find_columns(const vinsd_table *table, const char *const *patterns, int count,
                              int first, int *columns) {
  bool all = true;
  for (int i = 0; i < count; i++) {
    int found = 0;
    for (int column = 1; column < table->header.count; column++)
      if (matches(table->header.cell[column], patterns[i])) found++, columns[i] = column;
    all &= found == 1;
  }
  for (int i = 0; i < count && !all; i++) columns[i] = first + i;
}

/* The first column, unless the header names only another as the time. */
static int find_stamp_column(const row *header, const row *first) {
  for (int i = 0; header->count == first->count && i < header->count; i++)
    if (matches(header->cell[i], "t ts tns ns time* *stamp*")) return i;
  return 0;
}

/* Brings the stamps to the front. An unnamed column before them only numbers the rows. */
static void arrange(row *r, int stamp_column, bool numbered) {
  if (stamp_column == 0 || stamp_column >= r->count) return;
  const char *stamp = r->cell[stamp_column];
  memmove(r->cell + 1, r->cell, (size_t)stamp_column * sizeof *r->cell);
  r->cell[0] = stamp;
  if (numbered) memmove(r->cell + 1, r->cell + 2, (size_t)(--r->count - 1) * sizeof *r->cell);
  for (r->filled = r->count; r->filled > 0 && !*r->cell[r->filled - 1];) r->filled--;
}

/* ---- Finding the first row ---- */

/* As in 1.403.636.584: one to three digits, then three or more groups of three. */
static bool starts_grouped(const char *line) {
  line += strspn(line, " \t\"");
  size_t digits = strspn(line, DIGITS);
  char mark = line[digits];
  int groups = 0;
  for (const char *at = line + digits; mark && *at == mark && strspn(at + 1, DIGITS) == 3; at += 4)
    groups++;
  return digits >= 1 && digits <= 3 && groups >= 3 && strchr(".,' ", mark);
}

/* As in "0,25 9,81", cut at its commas. */
static bool splits_a_number(const row *r, char separator) {
  const char *after = r->cell[1] + strspn(r->cell[1], DIGITS);
  return separator == ',' && r->filled > 2 && after > r->cell[1] && after[0] == ' ' && after[1] &&
         strchr("-" DIGITS, after[1]);
}

/* Whether the cells are data, and not a title that starts with a number or a wrong split. A row
 * whose stamp is spoilt is still data, so that it is not passed over in silence. */
static bool looks_like_data(const row *r, char separator, int least) {
  if (r->filled < 2 || splits_a_number(r, separator)) return false;
  bool third = r->filled > 2 && is_number(r->cell[2]);
  if (!is_number(r->cell[0]))
    return separator != ' ' && r->filled >= least &&
           ((third && is_number(r->cell[1])) || matches(r->cell[1], "[0-9]*png [0-9]*jpg"));
  double value;
  return third || !*r->cell[1] || vinsd_parse_real(r->cell[1], &value) || strchr(r->cell[1], '.');
}

static bool split_with_header(vinsd_table *table, const char *line, char separator) {
  const char *top = table->top.data ? (const char *)table->top.data : "";
  if (!split(&table->row, line, separator) ||
      !split(&table->header, top + strspn(top, "#% "), separator))
    return false;
  if (table->header.filled < table->least) table->header.count = table->header.filled = 0;
  table->stamp_column = find_stamp_column(&table->header, &table->row);
  table->numbered = table->stamp_column &&
                    (!*table->header.cell[0] || matches(table->header.cell[0], "index unnamed0"));
  arrange(&table->header, table->stamp_column, table->numbered);
  arrange(&table->row, table->stamp_column, table->numbered);
  return true;
}

static vins_status adopt_first_row(vinsd_table *table, const char *line, vins_error *error) {
  int named = table->header.filled, filled = table->row.filled;
  table->width = table->separator != ' ' && named > filled ? named : filled;
  if (table->separator != ',' || strchr(line, '.') || filled <= (named ? named : table->least + 2))
    return VINS_OK;
  return vinsd_table_fail(table, error,
                          "there are %d values where %d are due: decimal commas cannot be told "
                          "from separators. Save the file with decimal points, or semicolons",
                          filled, named ? named : table->least);
}

/* Sets the separator if this line is the first row. */
static vins_status try_first_row(vinsd_table *table, const char *line, vins_error *error) {
  if (starts_grouped(line))
    return vinsd_table_fail(
        table, error,
        "the stamp in '%.40s' has its digits in groups: save the file without thousands separators",
        line);
  for (const char *separator = ";|\t, "; *separator && !is_comment(line); separator++) {
    if (!split_with_header(table, line, *separator)) return vinsd_out_of_memory(error);
    if (!looks_like_data(&table->row, *separator, table->least)) continue;
    table->separator = *separator;
    return adopt_first_row(table, line, error);
  }
  if (strspn(line + strspn(line, " \t\"'"), DIGITS) >= 9)
    return vinsd_table_fail(table, error, "'%.60s' is not a row of %d values", line, table->least);
  table->top.size = 0;
  return vinsd_bytes_append(&table->top, line, strlen(line)) ? VINS_OK : vinsd_out_of_memory(error);
}

/* ---- Rows ---- */

static vins_status check_row(const vinsd_table *table, vins_error *error) {
  const row *r = &table->row;
  if (!is_number(r->cell[0]))
    return vinsd_table_fail(table, error, "the row starts with '%.40s', where a stamp is due",
                            r->cell[0]);
  if (r->count < table->least)
    return vinsd_table_fail(table, error, "there are %d values where %d are due", r->count,
                            table->least);
  if (r->filled > table->width && r->filled > table->least)
    return vinsd_table_fail(table, error, "there are %d values, but the rows above have %d",
                            r->filled, table->width);
  return VINS_OK;
}

static bool repeats_header(const vinsd_table *table, const char *line) {
  return table->top.data && strcmp((const char *)table->top.data, line) == 0;
}

vins_status vinsd_table_next(vinsd_table *table, vins_error *error) {
  snprintf(table->previous_stamp, STAMP_TEXT, "%s", vinsd_table_cell(table, 0));
  table->row.count = table->row.filled = 0;
  for (;;) {
    char *line;
    vins_status status = vinsd_text_line(table->text, &line, error);
    if (status != VINS_OK) return status;
    if (!line)
      return vins_fail(error, VINS_NOT_FOUND, "%s has no %s", vinsd_text_name(table->text),
                       table->separator ? "more rows" : "rows that start with a stamp");
    if (is_blank(line)) continue;
    if (!table->separator) {
      status = try_first_row(table, line, error);
      if (status != VINS_OK) return status;
      if (table->separator) return check_row(table, error);
    } else if (!is_comment(line) && !repeats_header(table, line)) {
      if (!split(&table->row, line, table->separator)) return vinsd_out_of_memory(error);
      arrange(&table->row, table->stamp_column, table->numbered);
      return check_row(table, error);
    }
  }
}

bool vinsd_table_lacks_stamp(const vinsd_table *table) {
  const char *cell = vinsd_table_cell(table, 0);
  double value;
  return table->separator && table->row.count > 0 &&
         (!*cell || (vinsd_parse_real(cell, &value) && !isfinite(value)));
}

int vinsd_table_columns(const vinsd_table *table) {
  return table->row.filled > table->least ? table->row.filled : table->least;
}

const vinsd_text *vinsd_table_text(const vinsd_table *table) { return table->text; }

const char *vinsd_table_cell(const vinsd_table *table, int column) {
  return column < table->row.count ? table->row.cell[column] : "";
}

const char *vinsd_table_heading(const vinsd_table *table, int column) {
  return column < table->header.count ? table->header.cell[column] : "";
}

vins_status vinsd_table_numbers(const vinsd_table *table, int column, int count, double *values,
                                vins_error *error) {
  for (int i = 0; i < count; i++) {
    const char *cell = vinsd_table_cell(table, column + i);
    values[i] = NAN;
    if (*cell && !vinsd_parse_real(cell, &values[i]))
      return vinsd_table_fail(table, error, "column %d holds '%.40s', which is not a number",
                              column + i + 1, cell);
  }
  return VINS_OK;
}

/* Programs too may write a round stamp briefly, but with a small e, and far from any epoch. */
static bool is_rounded(const vinsd_table *table, const char *cell, int exponent, int64_t t_ns) {
  vinsd_decimal decimal;
  vinsd_parse_decimal(cell, &decimal);
  return decimal.scientific && decimal.exponent + exponent > 6 &&
         strcmp(cell, table->previous_stamp) == 0 && (strchr(cell, 'E') || t_ns > 1000000000000000);
}

vins_status vinsd_table_stamp(const vinsd_table *table, int exponent, int64_t *t_ns,
                              vins_error *error) {
  const char *cell = vinsd_table_cell(table, 0);
  if (!vinsd_parse_scaled(cell, exponent, t_ns))
    return vinsd_table_fail(table, error, "the stamp %.40s is too large to be in %s", cell,
                            exponent == 9 ? "seconds"
                            : exponent    ? "that unit"
                                          : "nanoseconds");
  if (is_rounded(table, cell, exponent, *t_ns))
    return vinsd_table_fail(table, error,
                            "the stamp %.40s has been rounded, as spreadsheets do, and its time "
                            "is lost. Use the original file, or import that column as text",
                            cell);
  return VINS_OK;
}
