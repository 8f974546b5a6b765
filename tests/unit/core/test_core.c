#include "estimator/core/settings.h"
#include "estimator/core/warnings.h"
#include "tests/unit/support/check.h"

TEST(every_default_is_within_its_bounds_and_reads_back) {
  vins_settings settings = vins_settings_default();
  size_t count = 0;
  const vins_option *options = vins_settings_options(&count);
  for (size_t i = 0; i < count; i++) {
    char text[64], again[64];
    vins_option_format(&options[i], &settings, text, sizeof text);
    assert_int_equal(vins_settings_set(&settings, options[i].key, text, NULL), VINS_OK);
    vins_option_format(&options[i], &settings, again, sizeof again);
    assert_string_equal(text, again);
  }
}

TEST(a_bad_setting_is_named_and_changes_nothing) {
  vins_settings *settings = vins_settings_new();
  vins_error error;
  assert_int_equal(vins_settings_set(settings, "vio.keyframe", "5", &error), VINS_NOT_FOUND);
  assert_mentions(error.message, "vio.keyframe");
  assert_int_equal(vins_settings_set(settings, "vio.keyframes", "5", &error), VINS_OK);
  const char *const bad[] = {"", "5.5", "5x", "nan", "1", "1e99"};
  for (int i = 0; i < COUNT(bad); i++) {
    assert_int_equal(vins_settings_set(settings, "vio.keyframes", bad[i], &error), VINS_INVALID);
    assert_mentions(error.message, "whole number from 2");
  }
  assert_int_equal(settings->vio_keyframes, 5);
  assert_int_equal(vins_settings_set(settings, "imu.model", "cpi", &error), VINS_INVALID);
  assert_mentions(error.message, "cpi1|cpi2|discrete");
  assert_int_equal(vins_settings_set(settings, "calibrate.time_offset", "off", &error), VINS_OK);
  assert_false(settings->calibrate_time_offset);
  vins_settings_free(settings);
}

TEST(a_warning_repeats_only_after_a_quiet_spell) {
  vins_warnings warnings = {0};
  vins_warning warning;
  for (int second = 0; second < 40; second++)
    vins_warn(&warnings, second * 1000000000LL, "dark", "dark at %d s", second);
  vins_warn(&warnings, 0, "other", "another kind");
  const char *const expected[] = {"dark at 0 s", "dark at 30 s", "another kind"};
  for (int i = 0; i < COUNT(expected); i++) {
    assert_true(vins_warnings_next(&warnings, &warning));
    assert_string_equal(warning.message, expected[i]);
  }
  assert_false(vins_warnings_next(&warnings, &warning));
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(every_default_is_within_its_bounds_and_reads_back),
      cmocka_unit_test(a_bad_setting_is_named_and_changes_nothing),
      cmocka_unit_test(a_warning_repeats_only_after_a_quiet_spell)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
