#include "daemon/http/metrics.h"
#include "tests/unit/support/check.h"

#include <stdlib.h>
#include <string.h>

TEST(a_robot_whose_stream_is_being_replaced_has_one_series) {
  pb_session_status old = VINSD__V1__SESSION_STATUS__INIT;
  old.robot = (char *)"cart";
  old.map = (char *)"lab";
  old.open = true;
  old.session = 1;
  pb_session_status latest = old;
  latest.session = 2;
  pb_status status = VINSD__V1__STATUS__INIT;
  status.sessions = (pb_session_status *[]){&old, &latest};
  status.n_sessions = 2;

  char *text = NULL;
  size_t size = 0;
  FILE *out = open_memstream(&text, &size);
  vinsd_metrics_write(out, &status);
  fclose(out);
  assert_mentions(text, "vinsd_session_number{robot=\"cart\",map=\"lab\"} 2\n");
  assert_null(strstr(text, "vinsd_session_number{robot=\"cart\",map=\"lab\"} 1\n"));
  free(text);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_robot_whose_stream_is_being_replaced_has_one_series),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
