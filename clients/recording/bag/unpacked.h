/* A file that is compressed as a whole cannot be read in place, so it is unpacked to another. */
#ifndef VINSD_RECORDING_UNPACKED_H
#define VINSD_RECORDING_UNPACKED_H

#include "clients/recording/bag/part.h"

/* Opens the plain copy with `open_plain`. The copy has no name afterwards. */
vinsd_part *vinsd_unpacked_open(vinsd_part_origin origin, vinsd_part_opener *open_plain,
                                vins_error *error);

#endif
