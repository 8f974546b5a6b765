#include "clients/recording/folder.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zip.h>

enum { FILE_MAX = 256 << 20, BLOCK = 1 << 16, SEARCH_DEPTH = 2 };

struct vinsd_folder {
  zip_t *zip; /* NULL for a directory */
  char *archive;
  char root[PATH_MAX]; /* empty, or ending in a slash */
};

typedef struct {
  char text[2 * PATH_MAX];
} path_text;

static path_text locate(const vinsd_folder *folder, const char *name) {
  int length = (int)strlen(folder->root);
  for (; folder->zip && length > 0 && strncmp(name, "../", 3) == 0; name += 3)
    for (length--; length > 0 && folder->root[length - 1] != '/';) length--;
  path_text path;
  snprintf(path.text, sizeof path.text, "%.*s%s", length, folder->root, name);
  return path;
}

/* The name that a person would know the file by. */
static path_text describe(const vinsd_folder *folder, const char *name) {
  path_text inner = locate(folder, name), path;
  if (!folder->zip) return inner;
  snprintf(path.text, sizeof path.text, "%s/%.4000s", folder->archive, inner.text);
  return path;
}

static void replace_all(char *text, char from, char to) {
  while ((text = strchr(text, from))) *text = to;
}

/* The name to open a file by. Some Windows tools put backslashes in an archive's names. */
static path_text stored_name(const vinsd_folder *folder, const char *name) {
  path_text path = locate(folder, name);
  if (folder->zip && zip_name_locate(folder->zip, path.text, 0) < 0)
    replace_all(path.text, '/', '\\');
  return path;
}

bool vinsd_folder_has(vinsd_folder *folder, const char *name) {
  path_text path = stored_name(folder, name);
  return folder->zip ? zip_name_locate(folder->zip, path.text, 0) >= 0
                     : access(path.text, F_OK) == 0;
}

/* ---- Finding the root ---- */

/* Counts the folders that hold the landmark, and makes the last of them the root. */
static int search_directory(vinsd_folder *folder, const char *path, const char *landmark,
                            int depth) {
  char inner[PATH_MAX];
  const char *slash = *path && path[strlen(path) - 1] == '/' ? "" : "/";
  if (snprintf(inner, PATH_MAX, "%s%s%s", path, slash, landmark) >= PATH_MAX) return 0;
  if (access(inner, F_OK) == 0) return snprintf(folder->root, PATH_MAX, "%s%s", path, slash), 1;
  DIR *directory = depth > 0 ? opendir(path) : NULL;
  if (!directory) return 0;
  int found = 0;
  for (struct dirent *entry; (entry = readdir(directory));)
    if (entry->d_name[0] != '.' && entry->d_type != DT_REG &&
        snprintf(inner, PATH_MAX, "%s%s%s", path, slash, entry->d_name) < PATH_MAX)
      found += search_directory(folder, inner, landmark, depth - 1);
  closedir(directory);
  return found;
}

static int search_archive(vinsd_folder *folder, const char *landmark) {
  int found = 0;
  for (zip_int64_t i = 0, count = zip_get_num_entries(folder->zip, 0); i < count; i++) {
    const char *stored = zip_get_name(folder->zip, (zip_uint64_t)i, 0);
    if (!stored || strlen(stored) < strlen(landmark) || strlen(stored) >= PATH_MAX) continue;
    char name[PATH_MAX];
    snprintf(name, sizeof name, "%s", stored);
    replace_all(name, '\\', '/');
    int length = (int)(strlen(name) - strlen(landmark));
    if (strcmp(name + length, landmark) != 0 || (length && name[length - 1] != '/')) continue;
    snprintf(folder->root, PATH_MAX, "%.*s", length, name);
    found++;
  }
  return found;
}

static vins_status open_archive(vinsd_folder *folder, const char *path, vins_error *error) {
  int code = ZIP_ER_MEMORY;
  folder->archive = strdup(path);
  if (folder->archive) folder->zip = zip_open(path, ZIP_RDONLY, &code);
  if (folder->zip) return VINS_OK;
  zip_error_t cause;
  zip_error_init_with_code(&cause, code);
  vins_error_set(error, VINS_INVALID,
                 "cannot open the archive %s (%s): if it was cut short, fetch it again or repair "
                 "it with 'zip -FF'",
                 path, zip_error_strerror(&cause));
  zip_error_fini(&cause);
  return VINS_INVALID;
}

static vins_status find_root(vinsd_folder *folder, const char *path, const char *landmark,
                             vins_error *error) {
  struct stat info;
  bool directory = stat(path, &info) == 0 && S_ISDIR(info.st_mode);
  if (!directory && open_archive(folder, path, error) != VINS_OK) return VINS_INVALID;
  int found = directory ? search_directory(folder, path, landmark, SEARCH_DEPTH)
                        : search_archive(folder, landmark);
  if (found == 0) return vins_fail(error, VINS_NOT_FOUND, "%s holds no %s", path, landmark);
  if (found > 1)
    return vins_fail(error, VINS_INVALID, "%s holds %d recordings, such as %s: give one of them",
                     path, found, folder->root);
  return VINS_OK;
}

vinsd_folder *vinsd_folder_open(const char *path, const char *landmark, vins_error *error) {
  vinsd_folder *folder = calloc(1, sizeof *folder);
  vins_status status =
      folder ? find_root(folder, path, landmark, error) : vinsd_out_of_memory(error);
  if (status == VINS_OK) return folder;
  vinsd_folder_free(folder);
  return NULL;
}

void vinsd_folder_free(vinsd_folder *folder) {
  if (!folder) return;
  if (folder->zip) zip_discard(folder->zip);
  free(folder->archive), free(folder);
}

/* ---- Reading ---- */

static ssize_t read_entry(void *entry, char *buffer, size_t size) {
  zip_int64_t count = zip_fread(entry, buffer, size);
  if (count < 0) errno = EBADMSG;
  return (ssize_t)count;
}

static int close_entry(void *entry) { return zip_fclose(entry) == 0 ? 0 : EOF; }

static FILE *open_file(vinsd_folder *folder, const char *name, vins_error *error) {
  path_text path = stored_name(folder, name);
  zip_file_t *entry = folder->zip ? zip_fopen(folder->zip, path.text, 0) : NULL;
  FILE *file = folder->zip ? NULL : fopen(path.text, "rbe");
  if (entry)
    file =
        fopencookie(entry, "r", (cookie_io_functions_t){.read = read_entry, .close = close_entry});
  if (file) return file;
  const char *cause = folder->zip ? zip_strerror(folder->zip) : strerror(errno);
  vins_error_set(error, VINS_NOT_FOUND, "cannot open %s: %s", describe(folder, name).text, cause);
  if (entry) zip_fclose(entry);
  return NULL;
}

vinsd_text *vinsd_folder_text(vinsd_folder *folder, const char *name, vins_error *error) {
  FILE *file = open_file(folder, name, error);
  return file ? vinsd_text_new(file, describe(folder, name).text, error) : NULL;
}

/* Returns the cause of a failure, or NULL. */
static const char *read_all(FILE *file, vinsd_bytes *bytes) {
  bytes->size = 0;
  while (!feof(file)) {
    if (bytes->size > FILE_MAX) return "it is larger than 256 MB";
    if (!vinsd_bytes_reserve(bytes, BLOCK)) return "out of memory";
    bytes->size += fread(bytes->data + bytes->size, 1, BLOCK, file);
    if (ferror(file)) return strerror(errno);
  }
  return NULL;
}

vins_status vinsd_folder_read(vinsd_folder *folder, const char *name, vinsd_bytes *bytes,
                              vins_error *error) {
  FILE *file = open_file(folder, name, error);
  if (!file) return VINS_NOT_FOUND;
  const char *cause = read_all(file, bytes);
  fclose(file);
  if (!cause) return VINS_OK;
  return vins_fail(error, VINS_FAILED, "cannot read %s: %s", describe(folder, name).text, cause);
}

vins_status vinsd_file_read(const char *path, vinsd_bytes *bytes, vins_error *error) {
  vinsd_folder here = {0};
  return vinsd_folder_read(&here, path, bytes, error);
}
