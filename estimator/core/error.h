#ifndef VINS_CORE_ERROR_H
#define VINS_CORE_ERROR_H

#include <vins/types.h>

/* Writes the status and the message to `error`, which may be NULL. */
__attribute__((format(printf, 3, 4))) void vins_error_set(vins_error *error, vins_status status,
                                                          const char *format, ...);

/* The same as an expression whose value is `status`: `return vins_fail(error, VINS_INVALID, ...)`.
 * A macro, so that compilers and analysers see which status comes back. */
#define vins_fail(error, status, ...) (vins_error_set(error, status, __VA_ARGS__), (status))

#endif
