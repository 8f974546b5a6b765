#include "clients/recording/document.h"

#include "clients/recording/bytes.h"
#include "clients/recording/number.h"
#include "estimator/math/pose.h"

#include <stdarg.h>
#include <yaml.h>

enum { DOCUMENT_MAX = 4 << 20, NESTING_MAX = 64, KEYS_MAX = 1024, TAB_WIDTH = 4 };

/* Lets a matrix printed to two decimals pass, and none that is scaled or sheared by a per cent. */
static const double ORTHOGONALITY = 0.01;

struct vinsd_document {
  const char *name;
  yaml_document_t yaml;
};

/* ---- From text to strict YAML ---- */

static size_t key_length(const char *line) {
  return strspn(line, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789");
}

/* Directives, of which "%YAML:1.0" is not YAML; the marks between documents, so that files may be
 * joined; and a title above the first key. */
static bool is_preamble(const char *line, bool started) {
  bool mark =
      strncmp(line, "---", 3) == 0 || strncmp(line, "...", 3) == 0 || strncmp(line, "```", 3) == 0;
  return line[0] == '%' || mark || (!started && !strpbrk(line, ":{"));
}

/* Keeps a tab only as indentation, and puts the space after a key that OpenCV does without. */
static bool append_line(vinsd_bytes *yaml, const char *line) {
  const char *key = line + strspn(line, " \t"), *colon = key + key_length(key);
  bool ok = true;
  for (const char *c = line; ok && *c; c++) {
    ok = vinsd_bytes_append(yaml, *c == '\t' && c > key ? " " : c, 1);
    if (ok && c == colon && *c == ':' && colon > key) ok = vinsd_bytes_append(yaml, " ", 1);
  }
  return ok;
}

/* A tab stands for one level: the least by which any line is indented with spaces. */
static bool expand_tabs(vinsd_bytes *out, const char *yaml) {
  size_t width = TAB_WIDTH;
  for (const char *line = yaml; (line = strstr(line, "\n ")); line++)
    if (strspn(line + 1, " ") < width) width = strspn(line + 1, " ");
  bool ok = vinsd_bytes_append(out, "", 0);
  for (const char *c = yaml; ok && *c; c++)
    ok = *c == '\t' ? vinsd_bytes_append(out, "    ", width) : vinsd_bytes_append(out, c, 1);
  return ok;
}

static vins_status gather(vinsd_bytes *yaml, vinsd_text *text, vins_error *error) {
  if (!vinsd_bytes_append(yaml, "", 0)) return vinsd_out_of_memory(error);
  for (bool started = false;;) {
    char *line;
    vins_status status = vinsd_text_line(text, &line, error);
    if (status != VINS_OK || !line) return status;
    bool kept = !is_preamble(line, started) && !strchr("#", line[strspn(line, " \t")]);
    started |= kept;
    if ((kept && !append_line(yaml, line)) || !vinsd_bytes_append(yaml, "\n", 1))
      return vinsd_out_of_memory(error);
    if (yaml->size > DOCUMENT_MAX)
      return vins_fail(error, VINS_LIMIT, "%s is over 4 MB: too large for a calibration",
                       vinsd_text_name(text));
  }
}

/* libyaml takes a time that is quadratic in the depth of brackets, and in the count of anchors. */
static bool is_tame(const vinsd_bytes *yaml) {
  yaml_parser_t parser;
  if (!yaml_parser_initialize(&parser)) return false;
  yaml_parser_set_input_string(&parser, yaml->data, yaml->size);
  int depth = 0, anchors = 0;
  yaml_token_t token;
  for (bool more = true; more && yaml_parser_scan(&parser, &token); yaml_token_delete(&token)) {
    depth +=
        token.type == YAML_FLOW_SEQUENCE_START_TOKEN || token.type == YAML_FLOW_MAPPING_START_TOKEN;
    depth -= depth > 0 && (token.type == YAML_FLOW_SEQUENCE_END_TOKEN ||
                           token.type == YAML_FLOW_MAPPING_END_TOKEN);
    anchors += token.type == YAML_ANCHOR_TOKEN;
    more = token.type != YAML_STREAM_END_TOKEN && depth <= NESTING_MAX && anchors <= KEYS_MAX;
  }
  yaml_parser_delete(&parser);
  return depth <= NESTING_MAX && anchors <= KEYS_MAX;
}

static vins_status parse(vinsd_document *document, const vinsd_bytes *yaml, vins_error *error) {
  if (!is_tame(yaml))
    return vins_fail(error, VINS_LIMIT, "%s is too intricate for a calibration", document->name);
  yaml_parser_t parser;
  if (!yaml_parser_initialize(&parser)) return vinsd_out_of_memory(error);
  yaml_parser_set_input_string(&parser, yaml->data, yaml->size);
  vins_status status = VINS_OK;
  yaml_event_t after = {0};
  if (!yaml_parser_load(&parser, &document->yaml) || !yaml_parser_parse(&parser, &after))
    status = vins_fail(error, VINS_INVALID, "%s, line %zu: this is not valid YAML or JSON: %s",
                       document->name, parser.problem_mark.line + 1,
                       parser.problem ? parser.problem : "out of memory");
  yaml_event_delete(&after);
  yaml_parser_delete(&parser);
  return status;
}

/* ---- Nodes ---- */

static yaml_node_t *resolve(vinsd_node node) {
  return yaml_document_get_node(&node.document->yaml, node.id);
}

static int line_of(vinsd_node node) {
  const yaml_node_t *yaml = resolve(node);
  return yaml ? (int)yaml->start_mark.line + 1 : node.parent_line;
}

static vinsd_node child(vinsd_node parent, int id, const char *name) {
  return (vinsd_node){parent.document, id, line_of(parent), name};
}

/* Which of two values of one key is meant cannot be known. */
static vins_status check_keys(vinsd_node node, vins_error *error) {
  const yaml_node_t *yaml = resolve(node);
  if (yaml->type != YAML_MAPPING_NODE) return VINS_OK;
  const yaml_node_pair_t *first = yaml->data.mapping.pairs.start;
  for (const yaml_node_pair_t *a = first; a < yaml->data.mapping.pairs.top; a++) {
    vinsd_node key = child(node, a->key, NULL);
    key.name = vinsd_node_text(key);
    if (a - first > KEYS_MAX) return vinsd_node_fail(key, error, "is one key too many");
    for (const yaml_node_pair_t *b = first; b < a; b++)
      if (strcmp(key.name, vinsd_node_text(child(node, b->key, NULL))) == 0)
        return vinsd_node_fail(key, error, "is given twice: remove one");
  }
  return VINS_OK;
}

vinsd_document *vinsd_document_read(vinsd_text *text, vins_error *error) {
  vinsd_document *document = calloc(1, sizeof *document);
  vinsd_bytes lines = {0}, yaml = {0};
  vins_status status = document ? gather(&lines, text, error) : vinsd_out_of_memory(error);
  if (status == VINS_OK && !expand_tabs(&yaml, (const char *)lines.data))
    status = vinsd_out_of_memory(error);
  if (status == VINS_OK) {
    document->name = vinsd_text_name(text);
    status = parse(document, &yaml, error);
  }
  free(lines.data), free(yaml.data);
  for (vinsd_node node = {document, 1, 1, ""}; status == VINS_OK && resolve(node); node.id++)
    status = check_keys(node, error);
  if (status == VINS_OK) return document;
  vinsd_document_free(document);
  return NULL;
}

void vinsd_document_free(vinsd_document *document) {
  if (document) yaml_document_delete(&document->yaml);
  free(document);
}

vinsd_node vinsd_document_root(vinsd_document *document) {
  return (vinsd_node){document, yaml_document_get_root_node(&document->yaml) ? 1 : 0, 1,
                      "the file"};
}

const char *vinsd_document_name(const vinsd_document *document) { return document->name; }

const char *vinsd_node_text(vinsd_node node) {
  const yaml_node_t *yaml = resolve(node);
  return yaml && yaml->type == YAML_SCALAR_NODE ? (const char *)yaml->data.scalar.value : "";
}

vinsd_node vinsd_node_get(vinsd_node mapping, const char *key) {
  const yaml_node_t *yaml = resolve(mapping);
  if (!yaml || yaml->type != YAML_MAPPING_NODE) return child(mapping, 0, key);
  for (const yaml_node_pair_t *pair = yaml->data.mapping.pairs.start;
       pair < yaml->data.mapping.pairs.top; pair++)
    if (strcmp(vinsd_node_text(child(mapping, pair->key, key)), key) == 0)
      return child(mapping, pair->value, key);
  return child(mapping, 0, key);
}

vinsd_node vinsd_node_either(vinsd_node mapping, const char *key, const char *other_key) {
  vinsd_node node = vinsd_node_get(mapping, key), other = vinsd_node_get(mapping, other_key);
  return node.id || !other.id ? node : other;
}

vinsd_node vinsd_node_at(vinsd_node list, int index) {
  const yaml_node_t *yaml = resolve(list);
  bool there = yaml && yaml->type == YAML_SEQUENCE_NODE &&
               index < yaml->data.sequence.items.top - yaml->data.sequence.items.start;
  return child(list, there ? yaml->data.sequence.items.start[index] : 0, list.name);
}

vins_status vinsd_node_fail(vinsd_node node, vins_error *error, const char *format, ...) {
  char cause[400];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(cause, sizeof cause, format, arguments);
  va_end(arguments);
  return vins_fail(error, VINS_INVALID, "%s, line %d: %.60s %s", node.document->name, line_of(node),
                   node.name, cause);
}

/* ---- Numbers ---- */

static vins_status flatten(vinsd_node node, int depth, double *values, int capacity, int *count,
                           vins_error *error) {
  if (resolve(node)->type != YAML_SEQUENCE_NODE || depth == 2) {
    double value;
    if (!vinsd_parse_real(vinsd_node_text(node), &value) || !isfinite(value))
      return vinsd_node_fail(node, error, "holds '%.40s', which is not a finite number",
                             vinsd_node_text(node));
    if (*count == capacity)
      return vinsd_node_fail(node, error, "has more than %d numbers", capacity);
    values[(*count)++] = value;
    return VINS_OK;
  }
  vins_status status = VINS_OK;
  for (int i = 0; status == VINS_OK && vinsd_node_at(node, i).id; i++)
    status = flatten(vinsd_node_at(node, i), depth + 1, values, capacity, count, error);
  return status;
}

vins_status vinsd_node_list(vinsd_node node, double *values, int capacity, int *count,
                            vins_error *error) {
  *count = 0;
  if (!node.id) return vinsd_node_fail(node, error, "is missing");
  int data = vinsd_node_get(node, "data").id;
  return flatten(data ? child(node, data, node.name) : node, 0, values, capacity, count, error);
}

vins_status vinsd_node_numbers(vinsd_node node, double *values, int count, vins_error *error) {
  int found;
  vins_status status = vinsd_node_list(node, values, count, &found, error);
  if (status != VINS_OK || found == count) return status;
  return vinsd_node_fail(node, error, "has %d numbers, where %d are due", found, count);
}

static vins_status check_rotation(vinsd_node node, vins_mat3 R, vins_error *error) {
  vins_mat3 product = m3_mul(R, m3_transpose(R));
  for (int i = 0; i < 3; i++)
    if (!(fabs(product.m[i][i] - 1) <= ORTHOGONALITY))
      return vinsd_node_fail(node, error,
                             "is not a rotation: row %d has length %.4g, where 1 is due", i + 1,
                             sqrt(product.m[i][i]));
  for (int i = 0; i < 3; i++)
    if (fabs(product.m[i][(i + 1) % 3]) > ORTHOGONALITY)
      return vinsd_node_fail(node, error,
                             "is not a rotation: rows %d and %d have a dot product of %.4g, where "
                             "0 is due",
                             i + 1, (i + 1) % 3 + 1, product.m[i][(i + 1) % 3]);
  if (m3_determinant(R) > 0) return VINS_OK;
  return vinsd_node_fail(node, error,
                         "is not a rotation but a reflection: its determinant is %.4g, where 1 is "
                         "due. One axis has the wrong sign, or two are exchanged",
                         m3_determinant(R));
}

vins_status vinsd_node_transform(vinsd_node node, vins_pose *T, vins_error *error) {
  double m[16] = {[15] = 1};
  int count;
  if (vinsd_node_list(node, m, 16, &count, error) != VINS_OK) return VINS_INVALID;
  if (count != 12 && count != 16)
    return vinsd_node_fail(node, error, "has %d numbers, where a 4x4 matrix is due", count);
  if (fabs(m[12]) + fabs(m[13]) + fabs(m[14]) + fabs(m[15] - 1) > 1e-6)
    return vinsd_node_fail(node, error,
                           "ends in the row %g %g %g %g, where 0 0 0 1 is due: if it is "
                           "transposed, write it row by row",
                           m[12], m[13], m[14], m[15]);
  vins_mat3 R = m3_load(m, 4, 0, 0);
  if (check_rotation(node, R, error) != VINS_OK) return VINS_INVALID;
  *T = (vins_pose){quat_unit(quat_from_matrix(R)), v3(m[3], m[7], m[11])};
  return VINS_OK;
}
