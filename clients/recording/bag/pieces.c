#include "clients/recording/bag/pieces.h"

#include "clients/recording/bytes.h"

#include <dirent.h>
#include <stdio.h>

static const char DIGITS[] = "0123456789";

/* Takes off the end of `text` if it fits `pattern`, in which # stands for a digit. */
static bool cut_end(char *text, const char *pattern) {
  if (strlen(text) < strlen(pattern)) return false;
  char *end = text + strlen(text) - strlen(pattern);
  for (size_t i = 0; pattern[i]; i++)
    if (pattern[i] == '#' ? !strchr(DIGITS, end[i]) : end[i] != pattern[i]) return false;
  return *end = 0, true;
}

/* NAME_N; ROS 1's NAME_DATE_N; or ROS 2's N_NAME_DATE. Each piece has a date of its own. */
static void take_number(vinsd_piece_name *piece) {
  char *bag = piece->bag, *last = strrchr(bag, '_');
  size_t leading = strspn(bag, DIGITS);
  if (leading && bag[leading] == '_' && cut_end(bag, "_####_##_##-##_##_##")) {
    piece->number = strtol(bag, NULL, 10);
    memmove(bag, bag + leading, strlen(bag + leading) + 1);
  } else if (last && last[1] && !last[1 + strspn(last + 1, DIGITS)]) {
    piece->number = strtol(last + 1, NULL, 10), *last = 0;
    cut_end(bag, "####-##-##-##-##-##");
  }
}

static bool parse_name(vinsd_piece_name *piece, const char *name) {
  *piece = (vinsd_piece_name){.number = -1};
  snprintf(piece->name, sizeof piece->name, "%s", name);
  memcpy(piece->bag, piece->name, sizeof piece->bag);
  piece->active = cut_end(piece->bag, ".bag.active");
  if (piece->active || cut_end(piece->bag, ".bag")) piece->format = ".bag";
  if (!piece->format) cut_end(piece->bag, ".zstd");
  if (!piece->format && cut_end(piece->bag, ".db3")) piece->format = ".db3";
  if (!piece->format && cut_end(piece->bag, ".mcap")) piece->format = ".mcap";
  piece->stem = strlen(piece->bag);
  take_number(piece);
  return piece->format && *name != '.';
}

static int is_piece(const struct dirent *entry) {
  return parse_name(&(vinsd_piece_name){0}, entry->d_name);
}

static void free_listing(struct dirent **entries, int count) {
  for (int i = 0; i < count; i++) free(entries[i]);
  free(entries);
}

bool vinsd_has_pieces(const char *folder) {
  struct dirent **entries = NULL;
  int count = scandir(folder, &entries, is_piece, NULL);
  free_listing(entries, count);
  return count > 0;
}

/* Of two copies the plain one comes first: it is whole until the other is. */
static int by_number(const void *a, const void *b) {
  const vinsd_piece_name *x = a, *y = b;
  return x->number != y->number ? (x->number > y->number ? 1 : -1) : strcmp(x->name, y->name);
}

static bool are_copies(const vinsd_piece_name *a, const vinsd_piece_name *b) {
  return strncmp(a->name, b->name, a->stem + strlen(a->format)) == 0;
}

static bool follows(const vinsd_piece_name *a, const vinsd_piece_name *b) {
  return a->number >= 0 && b->number > a->number && strcmp(a->bag, b->bag) == 0 &&
         strcmp(a->format, b->format) == 0;
}

/* Another recording that is still being written is no reason to refuse a finished one. */
static vins_status keep_one_bag(vinsd_piece_name *pieces, int *count, const char *folder,
                                vins_error *error) {
  int kept = 1;
  for (int i = 1; i < *count; i++) {
    const vinsd_piece_name *last = &pieces[kept - 1], *next = &pieces[i];
    if (are_copies(last, next)) continue;
    if (follows(last, next))
      pieces[kept++] = *next;
    else if (last->active == next->active)
      return vins_fail(error, VINS_INVALID,
                       "%s holds several bags, such as %s and %s: give one of them", folder,
                       last->name, next->name);
    else if (last->active)
      pieces[kept - 1] = *next;
  }
  return *count = kept, VINS_OK;
}

vins_status vinsd_list_pieces(vinsd_piece_name **pieces, int *count, const char *folder,
                              vins_error *error) {
  struct dirent **entries = NULL;
  int found = scandir(folder, &entries, is_piece, NULL);
  *pieces = found > 0 ? calloc((size_t)found, sizeof **pieces) : NULL;
  for (*count = 0; *pieces && *count < found; ++*count)
    parse_name(&(*pieces)[*count], entries[*count]->d_name);
  free_listing(entries, found);
  if (!*pieces) return found > 0 ? vinsd_out_of_memory(error) : VINS_OK;
  qsort(*pieces, (size_t)found, sizeof **pieces, by_number);
  return keep_one_bag(*pieces, count, folder, error);
}
