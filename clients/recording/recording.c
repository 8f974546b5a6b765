#include "clients/recording/recording.h"

#include "clients/recording/asl.h"
#include "clients/recording/bag/bag.h"
#include "clients/recording/merge.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct {
  vinsd_source base;
  vinsd_folder *folder; /* NULL for a bag */
  vinsd_container *container;
  vinsd_merge *merge;
  vinsd_bytes truth, mask_file[2];
  uint8_t *mask_pixels[2];
} recording;

static bool is_zip(const char *path) {
  char magic[2];
  FILE *file = fopen(path, "rbe");
  bool zip = file && fread(magic, 1, 2, file) == 2 && memcmp(magic, "PK", 2) == 0;
  if (file) fclose(file);
  return zip;
}

/* Leaves `folder` NULL for a bag. */
static vins_status open_folder(vinsd_folder **folder, const char *path, vins_error *error) {
  struct stat info;
  if (stat(path, &info) != 0)
    return vins_fail(error, VINS_NOT_FOUND, "cannot open %s: %s", path, strerror(errno));
  bool directory = S_ISDIR(info.st_mode);
  if (access(path, R_OK) != 0)
    return vins_fail(error, VINS_FAILED, "cannot read %s: %s", path, strerror(errno));
  if (!directory && !S_ISREG(info.st_mode))
    return vins_fail(error, VINS_INVALID, "%s is a pipe or a device: save it to a file", path);
  vins_error cause = {.status = VINS_NOT_FOUND};
  if (directory || is_zip(path)) *folder = vinsd_folder_open(path, VINSD_ASL_LANDMARK, &cause);
  if (*folder || vinsd_bag_recognises(path)) return VINS_OK;
  if (cause.status != VINS_NOT_FOUND) return vins_fail(error, cause.status, "%s", cause.message);
  return vins_fail(error, VINS_INVALID,
                   "%s is not a recording. Give an ASL folder (with mav0/" VINSD_ASL_LANDMARK
                   ") or its zip, a ROS 1 .bag, or a ROS 2 bag's folder, .db3 or .mcap",
                   path);
}

static vins_status read_given(vinsd_calibration *calibration,
                              const vinsd_recording_options *options, vinsd_notices *notices,
                              vins_error *error) {
  vins_status status = VINS_OK;
  for (size_t i = 0; i < options->calibration_count && status == VINS_OK; i++)
    status = vinsd_calibration_read(
        calibration, vinsd_text_open(options->calibration_files[i], error), notices, error);
  for (size_t i = 0; i < options->setting_count && status == VINS_OK; i++)
    if (vinsd_calibration_owns(options->settings[i]))
      status = vinsd_calibration_set(calibration, options->settings[i], error);
  return status;
}

/* What is given is read twice: first to learn which of the folder's files are not needed, and may
 * well be broken, and then over the rest. */
static vins_status calibrate(vinsd_calibration *calibration, vinsd_folder *folder,
                             const vinsd_recording_options *options, vins_error *error) {
  vinsd_calibration given = *calibration = vinsd_calibration_blank();
  vins_status status = read_given(&given, options, NULL, error);
  if (status == VINS_OK && folder)
    status = vinsd_asl_calibration(folder, calibration, given.has, options->notices, error);
  return status == VINS_OK ? read_given(calibration, options, options->notices, error) : status;
}

vins_status vinsd_recording_calibration(vinsd_calibration *calibration, const char *path,
                                        const vinsd_recording_options *options, vins_error *error) {
  vinsd_folder *folder = NULL;
  vins_status status = path ? open_folder(&folder, path, error) : VINS_OK;
  if (status == VINS_OK) status = calibrate(calibration, folder, options, error);
  vinsd_folder_free(folder);
  return status;
}

static vins_status load_mask(recording *self, int camera, const char *path, vins_error *error) {
  const char *own = camera ? "cam1/mask.png" : "cam0/mask.png";
  if (!path && !(self->folder && vinsd_folder_has(self->folder, own))) return VINS_OK;
  vinsd_bytes *file = &self->mask_file[camera];
  if (path ? vinsd_file_read(path, file, error) : vinsd_folder_read(self->folder, own, file, error))
    return VINS_INVALID;
  const vins_lens *lens = &self->base.rig.camera[camera].lens;
  self->mask_pixels[camera] = malloc((size_t)lens->width * (size_t)lens->height);
  if (!self->mask_pixels[camera]) return vinsd_out_of_memory(error);
  vinsd_picture picture = {.format = VINSD_PICTURE_COMPRESSED, file->data, file->size};
  vins_error cause;
  if (vinsd_picture_decode(&self->base.mask[camera], self->mask_pixels[camera], lens->width,
                           lens->height, &picture, &(vinsd_decoder){0}, &cause) == VINS_OK)
    return VINS_OK;
  return vins_fail(error, VINS_INVALID, "the mask %s: %s", path ? path : own, cause.message);
}

/* The truth is only for scoring and --init truth, so a fault in it does not stop a run. */
static void load_truth(recording *self, vinsd_notices *notices) {
  vins_error cause;
  vins_status status =
      vinsd_asl_truth(self->folder, &self->truth, &self->base.truth_has_velocity, &cause);
  if (status != VINS_OK && status != VINS_NOT_FOUND)
    vinsd_notify(notices, "truth_unreadable", "%s. The ground truth is not used", cause.message);
  self->base.truth = (const vins_state *)self->truth.data;
  self->base.truth_count = status == VINS_OK ? self->truth.size / sizeof(vins_state) : 0;
}

static vins_status load(recording *self, const char *path, const vinsd_recording_options *options,
                        vins_error *error) {
  vinsd_calibration calibration;
  if (open_folder(&self->folder, path, error) ||
      calibrate(&calibration, self->folder, options, error) ||
      vinsd_calibration_check(&calibration, error))
    return VINS_INVALID;
  vinsd_calibration_doubt(&calibration, options->notices);
  self->base.rig = calibration.rig;
  for (int camera = 0; camera < 2; camera++)
    if (load_mask(self, camera, options->mask[camera], error)) return VINS_INVALID;
  self->container =
      self->folder ? vinsd_asl_open(self->folder, options->notices, error)
                   : vinsd_bag_open(path, options->topic, &calibration, options->notices, error);
  if (!self->container) return VINS_INVALID;
  if (!self->folder) memcpy(self->base.topic, self->container->name, sizeof self->base.topic);
  self->merge =
      vinsd_merge_new(self->container, calibration.rig.time_shift_ns, options->notices, error);
  if (self->merge && self->folder) load_truth(self, options->notices);
  return self->merge ? VINS_OK : VINS_INVALID;
}

static vins_status next(vinsd_source *source, vinsd_source_item *item, vins_error *error) {
  recording *self = (recording *)source;
  source->progress = self->container->progress;
  return vinsd_merge_next(self->merge, item, error);
}

static void free_recording(vinsd_source *source) {
  recording *self = (recording *)source;
  vinsd_merge_free(self->merge);
  if (self->container) self->container->free(self->container);
  vinsd_folder_free(self->folder);
  for (int i = 0; i < 2; i++) free(self->mask_file[i].data), free(self->mask_pixels[i]);
  free(self->truth.data), free(self);
}

vinsd_source *vinsd_recording_open(const char *path, const vinsd_recording_options *options,
                                   vins_error *error) {
  recording *self = calloc(1, sizeof *self);
  if (!self) return (void)vinsd_out_of_memory(error), NULL;
  self->base.next = next, self->base.free = free_recording;
  if (load(self, path, options, error) == VINS_OK) return &self->base;
  free_recording(&self->base);
  return NULL;
}
