#include "estimator/camera/rectify.h"

#include "estimator/math/pose.h"

/* Near the baseline's own direction, disparity says nothing of distance. */
#define WIDEST_COLUMN (70 * VINS_DEGREE)
#define WIDEST_ROW (95 * VINS_DEGREE)

static vins_vec2 angles_of(vins_vec3 d) {
  return v2(atan2(d.x, sqrt(d.y * d.y + d.z * d.z)), atan2(d.y, d.z));
}

static bool orient(vins_rectification *plan, const vins_rig *rig) {
  vins_pose T_0_1 = pose_between(rig->camera[0].T_imu_cam, rig->camera[1].T_imu_cam);
  plan->baseline = v3_norm(T_0_1.p);
  vins_vec3 x = v3_unit(T_0_1.p), y = v3_cross(v3(0, 0, 1), x);
  if (!(v3_norm(y) > 0.2)) return false;
  y = v3_unit(y);
  plan->R_rect_cam[0] = m3_from_rows(x, y, v3_cross(x, y));
  plan->R_rect_cam[1] = m3_mul(plan->R_rect_cam[0], quat_to_matrix(T_0_1.q));
  return true;
}

static void find_extent(vins_vec2 *low, vins_vec2 *high, vins_mat3 R, const vins_lens *lens) {
  enum { STEPS = 16 };
  *low = v2(WIDEST_COLUMN, WIDEST_ROW), *high = v2_scale(*low, -1);
  for (int row = 0; row <= STEPS; row++)
    for (int column = 0; column <= STEPS; column++) {
      vins_vec2 pixel =
          v2((lens->width - 1.0) * column / STEPS, (lens->height - 1.0) * row / STEPS);
      vins_vec3 direction;
      if (!vins_lens_unproject(&direction, lens, pixel)) continue;
      vins_vec2 a = angles_of(m3_apply(R, direction));
      a = v2(vins_clamp(a.x, -WIDEST_COLUMN, WIDEST_COLUMN),
             vins_clamp(a.y, -WIDEST_ROW, WIDEST_ROW));
      *low = v2(vins_min(low->x, a.x), vins_min(low->y, a.y));
      *high = v2(vins_max(high->x, a.x), vins_max(high->y, a.y));
    }
}

bool vins_rectification_plan(vins_rectification *plan, const vins_rig *rig, int pixels,
                             int margin) {
  const vins_lens *lens = &rig->camera[0].lens;
  vins_vec2 low, high;
  if (!orient(plan, rig)) return false;
  find_extent(&low, &high, plan->R_rect_cam[0], lens);
  vins_vec2 span = v2_sub(high, low);
  if (!(span.x > 0 && span.y > 0)) return false;
  plan->step = vins_max(sqrt(span.x * span.y / pixels), 1 / vins_lens_resolution(lens));
  if (!(vins_min(span.x, span.y) >= 8 * plan->step)) return false;
  plan->width = (int)(span.x / plan->step) + 1 + margin;
  plan->height = (int)(span.y / plan->step) + 1;
  plan->first = v2(low.x - margin * plan->step, low.y);
  return true;
}

vins_vec2 vins_rectified_pixel(const vins_rectification *plan, int camera, vins_vec3 direction) {
  vins_vec2 angles = angles_of(m3_apply(plan->R_rect_cam[camera], direction));
  return v2_scale(v2_sub(angles, plan->first), 1 / plan->step);
}

vins_vec3 vins_rectified_direction(const vins_rectification *plan, int camera, vins_vec2 pixel) {
  vins_vec2 a = v2_add(plan->first, v2_scale(pixel, plan->step));
  return m3_apply_transposed(plan->R_rect_cam[camera],
                             v3(sin(a.x), cos(a.x) * sin(a.y), cos(a.x) * cos(a.y)));
}

/* The law of sines, in the triangle of the two cameras and the point. */
double vins_rectified_inverse_distance(const vins_rectification *plan, double column,
                                       double disparity) {
  double angle_1 = plan->first.x + (column - disparity) * plan->step;
  return sin(disparity * plan->step) / (plan->baseline * vins_max(cos(angle_1), 0.05));
}

enum { PROBES = 4 };

/* From where the first calibration puts a point that a pixel sees to where the second does, in the
 * IMU's frame, as a share of its distance. */
static vins_vec3 probe(const vins_camera *before, const vins_camera *after, int index) {
  vins_vec2 pixel = v2(before->lens.width * (index & 1 ? 0.75 : 0.25),
                       before->lens.height * (index & 2 ? 0.75 : 0.25));
  vins_vec3 then, now;
  if (!vins_lens_unproject(&then, &before->lens, pixel) ||
      !vins_lens_unproject(&now, &after->lens, pixel))
    return v3_zero();
  return v3_scale(v3_sub(pose_apply(after->T_imu_cam, v3_scale(now, VINS_USUAL_DISTANCE)),
                         pose_apply(before->T_imu_cam, v3_scale(then, VINS_USUAL_DISTANCE))),
                  1 / VINS_USUAL_DISTANCE);
}

double vins_rig_shift(const vins_rig *a, const vins_rig *b) {
  double squares = 0;
  for (int i = 0; i < 2 * PROBES; i++)
    squares +=
        vins_square(v3_norm(probe(a->camera + i / PROBES, b->camera + i / PROBES, i % PROBES)));
  return sqrt(squares / (2 * PROBES));
}

double vins_rig_rescale(const vins_rig *a, const vins_rig *b) {
  vins_vec3 baseline = v3_sub(b->camera[1].T_imu_cam.p, b->camera[0].T_imu_cam.p);
  double squares = 0;
  for (int i = 0; i < PROBES; i++)
    squares += vins_square(v3_dot(
        baseline, v3_sub(probe(a->camera, b->camera, i), probe(a->camera + 1, b->camera + 1, i))));
  return sqrt(squares / PROBES) * VINS_USUAL_DISTANCE / v3_dot(baseline, baseline);
}

static vins_remap_entry entry_for(const vins_lens *lens, int level, vins_vec3 direction) {
  vins_vec2 pixel;
  if (!vins_lens_project(&pixel, NULL, lens, direction)) return (vins_remap_entry){0};
  pixel = vins_pixel_at_level(pixel, level);
  int x = (int)vins_clamp(128 * pixel.x + 0.5, 0, 128 * ((lens->width >> level) - 1) - 1);
  int y = (int)vins_clamp(128 * pixel.y + 0.5, 0, 128 * ((lens->height >> level) - 1) - 1);
  return (vins_remap_entry){(uint16_t)(x >> 7), (uint16_t)(y >> 7), x & 127, y & 127};
}

void vins_remap_table(vins_remap_entry *table, const vins_rectification *plan, int camera,
                      const vins_lens *lens, int level) {
  const vins_mat3 R = plan->R_rect_cam[camera];
  const double turn_sin = sin(plan->step), turn_cos = cos(plan->step);
  for (int y = 0; y < plan->height; y++) {
    double tilt = plan->first.y + y * plan->step, s = sin(plan->first.x), c = cos(plan->first.x);
    vins_vec3 ahead = m3_apply_transposed(R, v3(0, sin(tilt), cos(tilt)));
    for (int x = 0; x < plan->width; x++) {
      *table++ = entry_for(lens, level, v3_add_scaled(v3_scale(ahead, c), m3_row(R, 0), s));
      double next = s * turn_cos + c * turn_sin;
      c = c * turn_cos - s * turn_sin, s = next;
    }
  }
}

uint32_t vins_remap(uint8_t *out, vins_image image, const vins_remap_entry *table, int count) {
  uint32_t sum = 0;
  for (int i = 0; i < count; i++) {
    vins_remap_entry e = table[i];
    const uint8_t *p = image.data + e.y * image.stride + e.x, *q = p + image.stride;
    /* The upper and the lower row share one multiplication, in the two halves of a word. */
    uint32_t left = p[0] | (uint32_t)q[0] << 16, right = p[1] | (uint32_t)q[1] << 16;
    uint32_t rows = left * (128u - e.right) + right * e.right;
    uint32_t grey = ((rows & 0xffff) * (128u - e.down) + (rows >> 16) * e.down + 8192) >> 14;
    out[i] = (uint8_t)grey;
    sum += grey;
  }
  return sum;
}
