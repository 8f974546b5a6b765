/* Rows of numbers out of text, as programs and spreadsheets write them: divided by commas,
 * semicolons, tabs or spaces; quoted or not; with decimal points or commas. Titles and headers
 * above the first row, comments and blank rows are passed over. A row starts with its stamp:
 * a column that the header names as the time is brought to the front. */
#ifndef VINSD_RECORDING_TABLE_H
#define VINSD_RECORDING_TABLE_H

#include "clients/recording/number.h"
#include "clients/recording/text.h"

typedef struct vinsd_table vinsd_table;

/* Takes `text`, which may be NULL after a failure to open it: the result is then NULL too.
 * A row has at least `columns` cells; one with fewer is an error. */
vinsd_table *vinsd_table_new(vinsd_text *text, int columns, vins_error *error);
void vinsd_table_free(vinsd_table *table);

/* Moves to the next row. VINS_NOT_FOUND after the last. */
vins_status vinsd_table_next(vinsd_table *table, vins_error *error);

/* After a failure of vinsd_table_next: whether that was for a stamp that is NaN or left empty. The
 * rows after it can still be read. */
bool vinsd_table_lacks_stamp(const vinsd_table *table);

int vinsd_table_columns(const vinsd_table *table);
const char *vinsd_table_cell(const vinsd_table *table, int column);

/* The name that the header gives a column, or "" without one. */
const char *vinsd_table_heading(const vinsd_table *table, int column);

/* Finds `count` columns by their headings, in lower case and without units or punctuation. Each
 * pattern is shell globs with spaces between. Unless each fits just one heading, the columns are
 * those from `first` on. */
void vinsd_table_find_columns(const vinsd_table *table, const char *const *patterns, int count,
                              int first, int *columns);

/* Reads `count` cells from `column` on. NaN and infinity are numbers; an empty cell is NaN. */
vins_status vinsd_table_numbers(const vinsd_table *table, int column, int count, double *values,
                                vins_error *error);

/* Reads the first cell times 10^exponent, exactly: 0 for nanoseconds, 9 for seconds. Refuses a
 * stamp that a spreadsheet has rounded into the one before it, as in 1.40364E+18. */
vins_status vinsd_table_stamp(const vinsd_table *table, int exponent, int64_t *t_ns,
                              vins_error *error);

/* Fills `error` with the file's name, the row's line and the cause. Returns VINS_INVALID. */
__attribute__((format(printf, 3, 4))) vins_status
vinsd_table_fail(const vinsd_table *table, vins_error *error, const char *format, ...);

const vinsd_text *vinsd_table_text(const vinsd_table *table);

#endif
