/* A YAML or JSON file as calibration tools and people write it, OpenCV's dialect included.
 * Errors name the file and the line. */
#ifndef VINSD_RECORDING_DOCUMENT_H
#define VINSD_RECORDING_DOCUMENT_H

#include "clients/recording/text.h"

typedef struct vinsd_document vinsd_document;

/* A place in a document. One that is not there has `id` 0, and so has everything under it. */
typedef struct {
  vinsd_document *document;
  int id;
  int parent_line;  /* to say where it is missing */
  const char *name; /* its key, or its list's */
} vinsd_node;

/* Reads `text` to its end; it must outlive the document. */
vinsd_document *vinsd_document_read(vinsd_text *text, vins_error *error);
void vinsd_document_free(vinsd_document *document);

vinsd_node vinsd_document_root(vinsd_document *document);
const char *vinsd_document_name(const vinsd_document *document);

vinsd_node vinsd_node_get(vinsd_node mapping, const char *key);
vinsd_node vinsd_node_at(vinsd_node list, int index);

/* The first of two spellings of a key that is there. */
vinsd_node vinsd_node_either(vinsd_node mapping, const char *key, const char *other_key);

/* A scalar's text, or "". */
const char *vinsd_node_text(vinsd_node node);

/* Reads finite numbers from a scalar, a list, a list of lists or an OpenCV matrix. */
vins_status vinsd_node_list(vinsd_node node, double *values, int capacity, int *count,
                            vins_error *error);
vins_status vinsd_node_numbers(vinsd_node node, double *values, int count, vins_error *error);

/* Reads a 4x4 or 3x4 matrix, and refuses one that is not a rigid transform. */
vins_status vinsd_node_transform(vinsd_node node, vins_pose *T, vins_error *error);

/* Fills `error` with "FILE, line N: KEY " and the cause. Returns VINS_INVALID. */
__attribute__((format(printf, 3, 4))) vins_status
vinsd_node_fail(vinsd_node node, vins_error *error, const char *format, ...);

#endif
