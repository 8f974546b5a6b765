/* The files that a recorder splits a bag into, known by their names: one that is killed writes no
 * metadata.yaml. */
#ifndef VINSD_RECORDING_PIECES_H
#define VINSD_RECORDING_PIECES_H

#include <limits.h>
#include <vins/types.h>

typedef struct {
  char name[NAME_MAX + 1];
  char bag[NAME_MAX + 1]; /* the name without its number, its date and its ending */
  const char *format;     /* ".bag", ".db3" or ".mcap" */
  size_t stem;            /* the length of the name before that */
  long number;            /* -1 if it has none */
  bool active;            /* a ROS 1 recorder was still writing it */
} vinsd_piece_name;

bool vinsd_has_pieces(const char *folder);

/* In order, with one copy of each; none if `folder` is a file. Refuses a folder of several bags.
 * The caller frees `*pieces`, whatever the outcome. */
vins_status vinsd_list_pieces(vinsd_piece_name **pieces, int *count, const char *folder,
                              vins_error *error);

#endif
