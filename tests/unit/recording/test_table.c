#include "clients/recording/table.h"
#include "tests/unit/support/check.h"

#include <string.h>

typedef struct {
  int rows;
  int64_t t_ns[4];
  double values[4][2];
  vins_error error;
} contents;

static contents read_bytes(const void *bytes, size_t size) {
  contents c = {0};
  vinsd_table *table =
      vinsd_table_new(vinsd_text_new(fmemopen((void *)bytes, size, "r"), "imu.csv", NULL), 3, NULL);
  while (c.rows < 4 && vinsd_table_next(table, &c.error) == VINS_OK &&
         vinsd_table_stamp(table, 0, &c.t_ns[c.rows], &c.error) == VINS_OK &&
         vinsd_table_numbers(table, 1, 2, c.values[c.rows], &c.error) == VINS_OK)
    c.rows++;
  vinsd_table_free(table);
  return c;
}

static contents read_text(const char *text) { return read_bytes(text, strlen(text)); }

#define T0 "1403636584563555584"
#define T1 "1403636584568555521"

static void assert_clean(contents c) {
  assert_mentions(c.error.message, "no more rows");
  assert_int_equal(c.rows, 2);
  assert_int_equal(c.t_ns[0], 1403636584563555584);
  assert_int_equal(c.t_ns[1], 1403636584568555521);
  assert_true(c.values[0][0] == -0.25 && c.values[0][1] == 9.81);
  assert_true(c.values[1][0] == 1e-5 && c.values[1][1] == 3);
}

TEST(a_table_reads_the_same_however_it_was_saved) {
  static const char *const forms[] = {
      "#t,a,b\n" T0 ",-0.25,9.81\n" T1 ",1e-5,3\n",
      T0 ",-0.25,9.81\r\n" T1 ",1e-5,3",
      T0 ", -0.25, 9.81\r" T1 ", 1e-5, 3\r\x1a",
      "\xef\xbb\xbf" T0 ",-0.25,9.81\n\n,,\n \n" T1 ",1e-5,3\n\n",
      "2024 flight log\nVol d'\xe9t\xe9, 3 mai\n\nt,a,b\n" T0 ",-.25,+9.81\nt,a,b\n" T1 ",1e-5,3\n",
      "sep=;\nt;a;b\n" T0 ";-0,25;9,81\n" T1 ";1,00E-05;3;;\n",
      T0 "\t-0,25\t9,81\n" T1 "\t0,00001\t3\n",
      "  " T0 "   -0.25 9.81\n# a note\n" T1 " 1e-5\t3 \n",
      ",t,a,b\n0," T0 ",-0.25,9.81\n1," T1 ",1e-5,3\n",
      "a;b;time [ns]\n-0,25;9,81;" T0 "\n1e-5;3;" T1 "\n",
      T0 " -0,25 9,81\n" T1 " 1e-5 3\n",
      "\"t\",\"a\",\"b\"\n\"" T0 "\",\"-0,25\",\"9,81\"\n=\"" T1 "\",1e-5,3\n",
      "'" T0 ",\u22120.25,9.81\u00a0\n" T1 ".0,1e-5,3.\n",
      "1.403636584563555584e+18,-2.5e-01,9.81\n1.403636584568555521e+18,1e-5,3\n"};
  for (int i = 0; i < COUNT(forms); i++) assert_clean(read_text(forms[i]));
}

TEST(wide_encodings_are_known_with_or_without_a_mark) {
  const char *text = "\x01t,a,b\r\n" T0 ",-0.25,9.81\r\n" T1 ",1e-5,3\r\n";
  for (int form = 0; form < 8; form++) {
    size_t unit = form & 1 ? 4 : 2, size = 0;
    bool big_endian = form & 2, marked = form & 4;
    uint8_t bytes[400];
    for (const char *c = text + !marked; *c; c++)
      for (size_t i = 0; i < unit; i++)
        bytes[size++] = (uint8_t)((*c == 1 ? 0xfeff : *c) >> 8 * (big_endian ? unit - 1 - i : i));
    assert_clean(read_bytes(bytes, size));
  }
}

TEST(text_comes_out_as_utf8) {
  const struct {
    const char *bytes;
    size_t size;
  } forms[] = {{"\xc3\xa9\xe2\x82\xac", 5}, {"\xe9\x80", 2}, {"\xff\xfe\xe9\x00\xac\x20", 6}};
  for (int i = 0; i < COUNT(forms); i++) {
    vinsd_text *text =
        vinsd_text_new(fmemopen((void *)forms[i].bytes, forms[i].size, "r"), "", NULL);
    char *line;
    assert_int_equal(vinsd_text_line(text, &line, NULL), VINS_OK);
    assert_string_equal(line, "\u00e9\u20ac");
    vinsd_text_free(text);
  }
}

TEST(what_is_ambiguous_is_refused_with_its_line_and_cause) {
  static const char *const cases[][3] = {
      {"t,a,b\n1.40364E+18,1.5,2\n1.40364E+18,1.5,2\n", "imu.csv, line 3", "rounded"},
      {"t,a,b\n" T0 ",-0,25,9,81\n", "imu.csv, line 2", "decimal commas"},
      {T0 ",1.5,2\n" T1 ",1,5,2\n", "line 2", "4 values, but the rows above have 3"},
      {T0 ",1.5,2\n" T1 ",1.5\n", "line 2", "2 values where 3"},
      {T0 ",1.5,2\n\nTotal,3,4\n", "line 3", "'Total'"},
      {T0 ";1,5;1.234,5\n", "line 1", "column 3 holds '1.234,5'"},
      {T0 "x,1.5,2\n" T1 ",1.5,2\n", "line 1", "where a stamp is due"},
      {"t;a;b\n1.403.636.584.563.555.584;1,5;2\n", "line 2", "thousands separators"},
      {"t,a,b\n#REF!,1.5,2\n" T1 ",1.5,2\n", "line 2", "'#REF!'"},
      {"t,a,b\n", "imu.csv", "no rows"},
      {"9" T0 ",1.5,2\n", "line 1", "too large"}};
  for (int i = 0; i < COUNT(cases); i++) {
    contents c = read_text(cases[i][0]);
    assert_mentions(c.error.message, cases[i][1]);
    assert_mentions(c.error.message, cases[i][2]);
  }
  assert_mentions(read_bytes("1,2,3\n4\0", 8).error.message, "line 2: this is not text");
}

TEST(a_missing_value_is_nan_and_never_zero) {
  contents c = read_text("1,,nan\n2,-inf,#N/A\n");
  assert_int_equal(c.rows, 2);
  assert_true(isnan(c.values[0][0]) && isnan(c.values[0][1]) && isnan(c.values[1][1]));
  assert_true(c.values[1][0] == -INFINITY);
}

TEST(seconds_become_nanoseconds_exactly) {
  int64_t t_ns;
  assert_true(vinsd_parse_scaled("1403636584.563555585", 9, &t_ns));
  assert_int_equal(t_ns, 1403636584563555585);
  assert_true(vinsd_parse_scaled("-0,0000000016", 9, &t_ns));
  assert_int_equal(t_ns, -2);
  assert_false(vinsd_parse_scaled("1e10", 9, &t_ns));
  assert_false(vinsd_parse_scaled("12:30", 9, &t_ns));
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_table_reads_the_same_however_it_was_saved),
      cmocka_unit_test(wide_encodings_are_known_with_or_without_a_mark),
      cmocka_unit_test(text_comes_out_as_utf8),
      cmocka_unit_test(what_is_ambiguous_is_refused_with_its_line_and_cause),
      cmocka_unit_test(a_missing_value_is_nan_and_never_zero),
      cmocka_unit_test(seconds_become_nanoseconds_exactly),
  };
  return cmocka_run_group_tests(tests, NULL, NULL);
}
