#include "clients/eval/chart.h"

#include "estimator/math/vec.h"

enum { WIDTH = 640, HEIGHT = 420, LEFT = 64, RIGHT = 620, TOP = 58, BOTTOM = 376 };

/* Okabe and Ito's colours, which the colour-blind can tell apart. */
static const char *const COLOURS[] = {"#0072b2", "#d55e00", "#009e73",
                                      "#cc79a7", "#e69f00", "#56b4e9"};

typedef struct {
  double low, high;
} range;

typedef struct {
  range x, y;
} frame;

static bool point_of(vins_vec2 *p, const eval_line *line, size_t index) {
  return line->point(p, line->context, index) && fabs(p->x) < 1e15 && fabs(p->y) < 1e15;
}

static range including(range r, double value) {
  return (range){vins_min(r.low, value), vins_max(r.high, value)};
}

static range resized(range r, double size) {
  double middle = (r.low + r.high) / 2;
  return (range){middle - size / 2, middle + size / 2};
}

/* With a margin, and never so narrow that ticks could not be told apart. */
static range padded(range r) {
  if (r.low > r.high) return (range){0, 1};
  return resized(r, vins_max(1.06 * (r.high - r.low), 1e-4 + 1e-7 * fabs(r.high)));
}

static frame frame_around(const eval_chart *chart, const eval_line *lines, size_t count) {
  frame f = {{INFINITY, -INFINITY}, {INFINITY, -INFINITY}};
  vins_vec2 p;
  for (const eval_line *line = lines; line < lines + count; line++)
    for (size_t i = 0; i < line->count; i++)
      if (point_of(&p, line, i)) f = (frame){including(f.x, p.x), including(f.y, p.y)};
  f = (frame){padded(f.x), padded(f.y)};
  if (chart->from_zero) f.y.low = 0;
  if (!chart->equal_scales) return f;
  double unit =
      vins_max((f.x.high - f.x.low) / (RIGHT - LEFT), (f.y.high - f.y.low) / (BOTTOM - TOP));
  return (frame){resized(f.x, unit * (RIGHT - LEFT)), resized(f.y, unit * (BOTTOM - TOP))};
}

static double place(range r, double value, double from, double to) {
  return from + (to - from) * (value - r.low) / (r.high - r.low);
}

/* Bytes that are no UTF-8 would make the whole file unreadable as XML. */
static size_t character_length(const unsigned char *c) {
  size_t length = *c < 0x20   ? 0
                  : *c < 0x80 ? 1
                  : *c < 0xc2 ? 0
                  : *c < 0xe0 ? 2
                  : *c < 0xf0 ? 3
                  : *c < 0xf5 ? 4
                              : 0;
  for (size_t i = 1; i < length; i++)
    if (c[i] >> 6 != 2) return 0;
  return length;
}

/* Returns how many characters it wrote. */
static int write_escaped(FILE *out, const char *text) {
  int written = 0;
  for (const unsigned char *c = (const unsigned char *)text; *c; written++) {
    size_t length = character_length(c);
    if (length == 0 || *c == '<' || *c == '>' || *c == '&')
      fprintf(out, "&#%d;", length ? *c : '?');
    else
      fwrite(c, 1, length, out);
    c += length ? length : 1;
  }
  return written;
}

/* Ticks at multiples of 1, 2 or 5 times a power of ten. */
static void write_ticks(FILE *out, range r, bool vertical) {
  double rough = (r.high - r.low) / (vertical ? 7 : 10), power = pow(10, floor(log10(rough)));
  double step = power * (rough > 5 * power ? 10 : rough > 2 * power ? 5 : 2);
  for (int i = 0; i < 12; i++) {
    double value = (ceil(r.low / step) + i) * step;
    if (value > r.high) break;
    double x = vertical ? LEFT : place(r, value, LEFT, RIGHT);
    double y = vertical ? place(r, value, BOTTOM, TOP) : BOTTOM;
    fprintf(out, "<path d=\"M%.1f %.1f%c%d\" stroke=\"#e3e6ea\"/>", x, y, vertical ? 'H' : 'V',
            vertical ? RIGHT : TOP);
    fprintf(out, "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"%s\">%.10g</text>\n",
            vertical ? x - 6 : x, y + (vertical ? 4 : 16), vertical ? "end" : "middle", value);
  }
}

static void write_stroke(FILE *out, const eval_line *line, size_t index) {
  fprintf(out,
          "\" fill=\"none\" stroke=\"%s\" stroke-width=\"1.5\" stroke-linejoin=\"round\"%s/>\n",
          line->reference ? "#6b7280" : COLOURS[index % (sizeof COLOURS / sizeof *COLOURS)],
          line->reference ? " stroke-dasharray=\"5 4\"" : "");
}

/* Points within a pixel of the last one drawn are left out, which keeps the file small. */
static void write_line(FILE *out, const frame *f, const eval_line *line, size_t index) {
  bool drawing = false;
  vins_vec2 p, pen = {0, 0};
  fputs("<path d=\"", out);
  for (size_t i = 0; i < line->count; i++) {
    bool joined = drawing;
    drawing = point_of(&p, line, i);
    if (!drawing) continue;
    p = v2(place(f->x, p.x, LEFT, RIGHT), place(f->y, p.y, BOTTOM, TOP));
    if (joined && v2_norm(v2_sub(p, pen)) < 1 && i + 1 < line->count) continue;
    fprintf(out, "%c%.1f %.1f", joined ? 'L' : 'M', p.x, p.y);
    pen = p;
  }
  write_stroke(out, line, index);
}

static void write_legend(FILE *out, const eval_line *lines, size_t count) {
  int x = LEFT;
  for (size_t i = 0; i < count; i++) {
    fprintf(out, "<path d=\"M%d %dh22", x, TOP - 14);
    write_stroke(out, &lines[i], i);
    fprintf(out, "<text x=\"%d\" y=\"%d\">", x + 27, TOP - 10);
    x += 42 + 7 * write_escaped(out, lines[i].name);
    fputs("</text>\n", out);
  }
}

void eval_chart_write(FILE *out, const eval_chart *chart, const eval_line *lines, size_t count) {
  frame f = frame_around(chart, lines, count);
  fprintf(out,
          "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 %d %d\" role=\"img\" "
          "font-family=\"sans-serif\" font-size=\"12\" fill=\"#374151\">\n<title>%s</title>\n"
          "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n"
          "<text x=\"%d\" y=\"24\" font-size=\"15\" font-weight=\"bold\">%s</text>\n",
          WIDTH, HEIGHT, chart->title, LEFT, chart->title);
  write_ticks(out, f.x, false);
  write_ticks(out, f.y, true);
  fprintf(out,
          "<path d=\"M%d %dV%dH%d\" fill=\"none\" stroke=\"#9ca3af\"/>\n"
          "<text x=\"%d\" y=\"%d\" text-anchor=\"middle\">%s</text>\n"
          "<text transform=\"translate(14 %d) rotate(-90)\" text-anchor=\"middle\">%s</text>\n",
          LEFT, TOP, BOTTOM, RIGHT, (LEFT + RIGHT) / 2, HEIGHT - 10, chart->x_label,
          (TOP + BOTTOM) / 2, chart->y_label);
  for (size_t i = 0; i < count; i++) write_line(out, &f, &lines[i], i);
  write_legend(out, lines, count);
  fputs("</svg>\n", out);
}
