/* Crashes, disks that fail, and files that are not ours. */
#include "storage/schema.h"
#include "tests/unit/storage/shelf.h"

#include <signal.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

/* SQLite's calls land here, so that they can be counted and made to fail. */
static atomic_int syncs, syncs_fail;
__attribute__((visibility("default"))) int fdatasync(int file) { /* NOLINT */
  syncs++;
  return syncs_fail ? -1 : (int)syscall(SYS_fdatasync, file);
}

static void limit_files_to(rlim_t bytes) {
  struct rlimit limit;
  getrlimit(RLIMIT_FSIZE, &limit);
  limit.rlim_cur = bytes < limit.rlim_max ? bytes : limit.rlim_max;
  signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &limit);
}

static vins_status flush_without_room(shelf *s) {
  limit_files_to(0);
  vins_status status = vinsd_map_file_flush(s->map, NULL, &s->error);
  limit_files_to(RLIM_INFINITY);
  return status;
}

TEST(a_flush_syncs_or_says_that_it_could_not) {
  shelf *s = *fixture;
  begin_session(s, "rover");
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL));
  add_poses(s, 0, 10);
  while (vinsd_map_file_info(s->map).queued_bytes) usleep(10000); /* committed, but not synced */
  syncs = 0;
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL));
  assert_int_equal(syncs, 1);
  syncs_fail = true;
  vins_status status = vinsd_map_file_flush(s->map, NULL, &s->error);
  syncs_fail = false;
  assert_int_equal(status, VINS_FAILED);
  assert_mentions(s->error.message, "disk is failing");
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL)); /* which does not trust the log again */
  struct stat log;
  assert_int_equal(stat(path_of(s, "lab.db-wal").text, &log), 0);
  assert_int_equal(log.st_size, 0);
}

TEST(a_disk_that_fails_for_a_while_loses_nothing) {
  shelf *s = *fixture;
  begin_session(s, "rover");
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL));
  limit_files_to(0);
  add_poses(s, 0, 40);
  add_link(s, 0, 3000000);
  vins_status status = vinsd_map_file_flush(s->map, NULL, &s->error);
  vinsd_storage_status health = vinsd_storage_check(s->storage);
  int poses = count_poses(s, &s->session, 0), links = count_links(vinsd_map_file_store(s->map));
  limit_files_to(RLIM_INFINITY);
  assert_int_equal(status, VINS_FAILED);
  assert_mentions(health.problem, "map 'lab': poses, keyframes and the graph are not being stored");
  assert_true(poses == 40 && links == 1);

  while (vinsd_storage_check(s->storage).problem[0]) usleep(10000); /* it tries again by itself */
  assert_int_equal(run_sql(s, "lab.db", "SELECT count(*) FROM poses"), 40);
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL));
}

TEST(a_disk_that_stays_full_costs_bounded_memory_and_leaves_a_whole_graph) {
  shelf *s = *fixture;
  s->options.queue_bytes = 1 << 20;
  shelf_reopen(s);
  begin_session(s, "rover");
  add_link(s, 0, 100000);
  assert_ok(vinsd_map_file_flush(s->map, NULL, NULL));
  limit_files_to(0);
  for (int i = 1; i < 50; i++) {
    add_link(s, (uint32_t)i, 100000);
    add_poses(s, 100 * i, 100 * i + 100);
  }
  vinsd_map_info info = vinsd_map_file_info(s->map);
  assert_int_equal(flush_without_room(s), VINS_FAILED);
  assert_in_range(info.queued_bytes, 1 << 20, (5 << 18) + 1000);
  assert_mentions(info.problem, "are lost");

  assert_int_equal(vinsd_map_file_flush(s->map, NULL, &s->error), VINS_FAILED);
  assert_mentions(s->error.message, "keyframes and the graph are not being stored");
  int kept = count_links(vinsd_map_file_store(s->map));
  assert_in_range(kept, 2, 11);
  add_link(s, 50, 100);
  assert_int_equal(count_links(vinsd_map_file_store(s->map)), kept);
  vinsd_map_file_release(s->map);
  s->map = NULL;
  begin_session(s, "rover");
  add_link(s, 0, 100);
  vinsd_map_file_flush(s->map, NULL, NULL);
  assert_int_equal(run_sql(s, "lab.db", "SELECT count(*) FROM nodes"), kept + 1);
  assert_string_equal(vinsd_map_file_info(s->map).problem, "");
}

TEST(each_user_of_a_map_hears_of_a_loss_once) {
  shelf *s = *fixture;
  s->options.queue_bytes = 100000;
  shelf_reopen(s);
  begin_session(s, "rover");
  limit_files_to(0);
  add_poses(s, 0, 1000);
  limit_files_to(RLIM_INFINITY);
  uint64_t heard[2] = {0, 0};
  for (int user = 0; user < 2; user++) {
    assert_int_equal(vinsd_map_file_flush(s->map, &heard[user], &s->error), VINS_FAILED);
    assert_mentions(s->error.message, "writes were lost");
    assert_ok(vinsd_map_file_flush(s->map, &heard[user], NULL));
  }
}

TEST(maps_open_on_a_disk_with_no_room_at_all) {
  shelf *s = *fixture;
  for (int round = 1; round <= 2; round++) { /* a new map, then one that exists */
    shelf_reopen(s);
    limit_files_to(0);
    begin_session(s, "rover");
    add_poses(s, 0, 20);
    int poses = count_poses(s, &s->session, 0);
    assert_int_equal(flush_without_room(s), VINS_FAILED);
    assert_int_equal(poses, 20);
    assert_ok(vinsd_map_file_flush(s->map, NULL, &s->error));
    shelf_close(s);
    assert_int_equal(run_sql(s, "lab.db", "SELECT count(*) FROM poses"), 20 * round);
  }
}

TEST(only_so_many_closed_maps_wait_for_a_failed_disk) {
  shelf *s = *fixture;
  s->options.queue_bytes = 100000;
  shelf_reopen(s);
  limit_files_to(0);
  for (char name[] = "a"; name[0] <= 'j'; name[0]++) {
    vinsd_map_file_acquire(s->storage, name, true, &s->map, NULL);
    begin_session(s, "rover");
    add_poses(s, 0, 150);
    vinsd_map_file_release(s->map);
    s->map = NULL;
  }
  uint64_t at_first = vinsd_storage_check(s->storage).queued_bytes;
  while (vinsd_storage_check(s->storage).queued_bytes > 400000) usleep(10000);
  limit_files_to(RLIM_INFINITY);
  assert_in_range(at_first, 700000, 1250000);
  assert_in_range(vinsd_storage_check(s->storage).dropped, 5 * 151, 7 * 151);
}

TEST(a_file_removed_from_under_the_daemon_is_reported) {
  shelf *s = *fixture;
  begin_session(s, "rover");
  unlink(path_of(s, "lab.db").text);
  assert_int_equal(vinsd_map_file_flush(s->map, NULL, NULL), VINS_FAILED);
}

TEST(a_second_daemon_is_refused) {
  shelf *s = *fixture;
  assert_null(vinsd_storage_open(&s->options, &s->error));
  assert_mentions(s->error.message, s->directory);
  assert_mentions(s->error.message, "in use by another vinsd");
  begin_session(s, "rover");
  shelf_path not_a_folder = path_of(s, "lab.db");
  assert_null(
      vinsd_storage_open(&(vinsd_storage_options){.directory = not_a_folder.text}, &s->error));
  assert_mentions(s->error.message, "cannot be used");
}

/* Of the names and contents of all that is in the folder. */
static uint64_t digest_of_maps(const shelf *s) {
  const char *const files[] = {"lab.db", "lab.db-wal", "lab.db-shm", "lab.db-journal"};
  uint64_t digest = 0;
  for (int i = 0; i < COUNT(files); i++) {
    FILE *file = fopen(path_of(s, files[i]).text, "rb");
    digest = digest * 31 + (file != NULL);
    for (int c; file && (c = getc(file)) != EOF;) digest = digest * 1000003 + (uint64_t)c;
    if (file) fclose(file);
  }
  return digest;
}

static void make_closed_map(shelf *s) {
  shelf_close(s);
  unlink(path_of(s, "lab.db").text);
  shelf_reopen(s);
  begin_session(s, "rover");
  add_poses(s, 0, 500);
  add_link(s, 0, 1000);
  shelf_close(s);
}

static void assert_refused(shelf *s, const char *words) {
  uint64_t before = digest_of_maps(s);
  shelf_reopen(s);
  assert_int_not_equal(vinsd_map_file_acquire(s->storage, "lab", true, &s->map, &s->error),
                       VINS_OK);
  assert_mentions(s->error.message, "lab");
  assert_mentions(s->error.message, words);
  vinsd_map_info *maps = NULL;
  size_t count = 0;
  assert_ok(vinsd_storage_maps(s->storage, &maps, &count, NULL));
  assert_int_equal(count, 1);
  assert_mentions(maps[0].problem, words);
  free(maps);
  shelf_close(s);
  assert_int_equal(digest_of_maps(s), before);
}

static void overwrite(const shelf *s, long offset, size_t size) {
  FILE *file = fopen(path_of(s, "lab.db").text, "r+b");
  fseek(file, offset, offset < 0 ? SEEK_END : SEEK_SET);
  for (size_t i = 0; i < size; i++) putc('x', file);
  fclose(file);
}

TEST(corrupt_foreign_and_newer_files_are_refused_and_untouched) {
  shelf *s = *fixture;
  const char *const changes[][2] = {
      {"PRAGMA application_id = 7", "foreign"},
      {"PRAGMA user_version = 99", "newer vinsd: its format is version 99"},
      {"PRAGMA user_version = 0", "corrupt"},
      {"DROP TABLE factors", "corrupt"},
      {"CREATE TRIGGER t AFTER INSERT ON poses BEGIN DELETE FROM nodes; END", "corrupt"},
      {"UPDATE sessions SET robot = '../x'", "corrupt"}};
  for (int i = 0; i < COUNT(changes); i++) {
    make_closed_map(s);
    run_sql(s, "lab.db", changes[i][0]);
    assert_refused(s, changes[i][1]);
  }
  const long offsets[] = {0, 100, 8192, -3 * 8192L};
  for (int i = 0; i < COUNT(offsets); i++) {
    make_closed_map(s);
    overwrite(s, offsets[i], 64);
    assert_refused(s, "corrupt");
  }
  for (off_t size = 100000; size; size /= 2000) {
    make_closed_map(s);
    assert_int_equal(truncate(path_of(s, "lab.db").text, size), 0);
    assert_refused(s, "corrupt");
  }
}

TEST(a_newer_version_that_is_only_in_the_log_is_refused) {
  shelf *s = *fixture;
  make_closed_map(s);
  sqlite3 *db = NULL;
  sqlite3_open(path_of(s, "lab.db").text, &db);
  sqlite3_db_config(db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
  sqlite3_exec(db, "PRAGMA user_version = 2000", NULL, NULL, NULL);
  sqlite3_close(db);
  shelf_reopen(s); /* the log's index is SQLite's scratch: let it be rebuilt once */
  shelf_close(s);
  assert_int_equal(access(path_of(s, "lab.db-wal").text, F_OK), 0);
  assert_refused(s, "version 2000");
}

TEST(a_migration_happens_whole_or_not_at_all) {
  shelf *s = *fixture;
  make_closed_map(s);
  vinsd_schema current = vinsd_schema_current();
  const char *steps[64];
  memcpy(steps, current.steps, (size_t)current.version * sizeof *steps);
  steps[current.version] = "DELETE FROM poses; CREATE TABLE later (x)";
  steps[current.version + 1] = "INSERT INTO no_such_table VALUES (1)";
  vinsd_db db;
  vinsd_db_connect(&db, path_of(s, "lab.db").text, SQLITE_OPEN_READWRITE);
  assert_int_equal(vinsd_schema_migrate(&db, (vinsd_schema){steps, current.version + 2}),
                   SQLITE_ERROR);
  assert_int_equal(vinsd_schema_verify(&db, current), SQLITE_OK);
  assert_int_equal(run_sql(s, "lab.db", "PRAGMA user_version"), current.version);
  assert_int_equal(run_sql(s, "lab.db", "SELECT count(*) FROM poses"), 500);
  assert_int_equal(vinsd_schema_migrate(&db, (vinsd_schema){steps, current.version + 1}),
                   SQLITE_OK);
  assert_int_equal(run_sql(s, "lab.db", "PRAGMA user_version"), current.version + 1);
  vinsd_db_close(&db);
}

/* Reports through the pipe each count of links that a flush has acknowledged. */
static void write_until_killed(shelf *s, int reports) {
  s->options.queue_bytes = 1 << 20;
  shelf_reopen(s);
  begin_session(s, "rover");
  for (int i = 0; i < 400; i++) {
    add_poses(s, 10 * i, 10 * i + 10);
    add_link(s, (uint32_t)i, 60000);
    int links = i + 1;
    if (i % 8 == 0 && vinsd_map_file_flush(s->map, NULL, NULL) == VINS_OK &&
        write(reports, &links, sizeof links) < 0)
      break;
  }
  _exit(0);
}

static int kill_a_writer(shelf *s, useconds_t after_us) {
  int reports[2], acknowledged = 0;
  assert_int_equal(pipe(reports), 0);
  shelf_close(s);
  pid_t child = fork();
  assert_true(child >= 0);
  if (child == 0) write_until_killed(s, reports[1]);
  close(reports[1]);
  usleep(after_us);
  kill(child, SIGKILL);
  waitpid(child, NULL, 0);
  while (read(reports[0], &acknowledged, sizeof acknowledged) > 0) continue;
  close(reports[0]);
  return acknowledged;
}

TEST(a_kill_at_any_moment_leaves_a_whole_map) {
  shelf *s = *fixture;
  vins_random random = {11};
  for (int round = 0; round < 20; round++) {
    int acknowledged = kill_a_writer(s, (useconds_t)exp(vins_random_uniform(&random, 7, 12)));
    shelf_reopen(s);
    assert_ok(vinsd_map_file_acquire(s->storage, "lab", true, &s->map, &s->error));
    int links = count_links(vinsd_map_file_store(s->map));
    assert_true(links >= acknowledged);
    assert_int_equal(vinsd_map_file_info(s->map).keyframes, links);
    if (links) {
      assert_ok(vinsd_storage_find_session(s->storage, "rover", 0, &s->session, NULL));
      assert_in_range(count_poses(s, &s->session, 0), 10 * links, 10 * links + 10);
    }
    vinsd_map_file_release(s->map);
    s->map = NULL;
    assert_ok(vinsd_storage_delete_map(s->storage, "lab", NULL));
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      SHELF_TEST(a_flush_syncs_or_says_that_it_could_not),
      SHELF_TEST(a_disk_that_fails_for_a_while_loses_nothing),
      SHELF_TEST(a_disk_that_stays_full_costs_bounded_memory_and_leaves_a_whole_graph),
      SHELF_TEST(each_user_of_a_map_hears_of_a_loss_once),
      SHELF_TEST(maps_open_on_a_disk_with_no_room_at_all),
      SHELF_TEST(only_so_many_closed_maps_wait_for_a_failed_disk),
      SHELF_TEST(a_file_removed_from_under_the_daemon_is_reported),
      SHELF_TEST(a_second_daemon_is_refused),
      SHELF_TEST(corrupt_foreign_and_newer_files_are_refused_and_untouched),
      SHELF_TEST(a_newer_version_that_is_only_in_the_log_is_refused),
      SHELF_TEST(a_migration_happens_whole_or_not_at_all),
      SHELF_TEST(a_kill_at_any_moment_leaves_a_whole_map),
  };
  alarm(600); /* some tests wait for the writer */
  return cmocka_run_group_tests(tests, NULL, NULL);
}
