#include "estimator/diagnose/stereo.h"

#include "estimator/camera/lens.h"
#include "estimator/math/pose.h"

enum { MIN_PAIRS = 12, MAX_PAIRS = 64, CONVINCED = 3 };

#define PERIOD_S 0.25
#define SETTLED_PERIOD_S 5.0
#define EPIPOLAR_PX 3.0

typedef struct {
  int pairs;
  int possible; /* on their epipolar plane, and not behind the cameras */
} tally;

static bool is_possible(const vins_camera camera[2], const vins_track *track) {
  vins_vec3 ray[2], baseline = v3_unit(v3_sub(camera[1].T_imu_cam.p, camera[0].T_imu_cam.p));
  for (int i = 0; i < 2; i++) {
    if (!vins_lens_unproject(&ray[i], &camera[i].lens, track->pixel[i])) return false;
    ray[i] = quat_rotate(camera[i].T_imu_cam.q, ray[i]);
  }
  double pixel = 1 / vins_lens_resolution(&camera[0].lens);
  double parallax = v3_dot(baseline, v3_sub(ray[0], ray[1]));
  return fabs(v3_dot(v3_cross(baseline, ray[0]), ray[1])) < EPIPOLAR_PX * pixel &&
         parallax > -pixel;
}

static tally count_possible(vins_camera first, vins_camera second, const vins_track *tracks,
                            size_t count) {
  const vins_camera camera[2] = {first, second};
  tally t = {0};
  for (size_t i = 0; i < count && t.pairs < MAX_PAIRS; i++)
    if (tracks[i].seen[0] && tracks[i].seen[1])
      t.pairs++, t.possible += is_possible(camera, &tracks[i]);
  return t;
}

static vins_camera inverted(vins_camera camera) {
  return (vins_camera){camera.lens, pose_inverse(camera.T_imu_cam)};
}

/* How many matches each reading of the calibration allows. */
typedef struct {
  int pairs, given, swapped, inverted;
} readings;

static readings read_all(const vins_rig *rig, const vins_track *tracks, size_t count) {
  vins_camera a = rig->camera[0], b = rig->camera[1];
  tally given = count_possible(a, b, tracks, count);
  readings r = {given.pairs, given.possible, 0, 0};
  if (2 * r.given > r.pairs) return r;
  int images = count_possible(b, a, tracks, count).possible;
  int poses = count_possible((vins_camera){a.lens, b.T_imu_cam}, (vins_camera){b.lens, a.T_imu_cam},
                             tracks, count)
                  .possible;
  r.swapped = images > poses ? images : poses;
  r.inverted = count_possible(inverted(a), inverted(b), tracks, count).possible;
  return r;
}

static bool wins(int possible, readings r) {
  return 3 * possible > 2 * r.pairs && possible > 2 * r.given;
}

static void warn(readings r, int64_t t_ns, vins_warnings *warnings) {
  if (wins(r.swapped, r))
    vins_warn(warnings, t_ns, "cameras_swapped",
              "the left and right cameras look swapped: %d of %d stereo matches suit the "
              "calibration, and %d do with cam0 and cam1 exchanged. Swap the two image streams, or "
              "the two cameras' calibrations%s",
              r.given, r.pairs, r.swapped,
              wins(r.inverted, r) ? ". Inverted camera-IMU transforms would look the same" : "");
  else
    vins_warn(warnings, t_ns, "extrinsics_inverted",
              "the camera-IMU transforms look inverted: %d of %d stereo matches suit the "
              "calibration, and %d suit its inverse. Give T_imu_cam, which takes points from the "
              "camera to the IMU; Kalibr's T_cam_imu is its inverse",
              r.given, r.pairs, r.inverted);
}

void vins_stereo_check_step(vins_stereo_check *check, const vins_rig *rig, int64_t t_ns,
                            const vins_track *tracks, size_t count, vins_warnings *warnings) {
  double period_s = check->evidence <= -CONVINCED ? SETTLED_PERIOD_S : PERIOD_S;
  if (check->started && vins_seconds(t_ns - check->checked_ns) < period_s) return;
  check->started = true;
  check->checked_ns = t_ns;
  readings r = read_all(rig, tracks, count);
  if (r.pairs < MIN_PAIRS) return;
  bool faulty = wins(r.swapped, r) || wins(r.inverted, r);
  check->evidence = (int)vins_clamp(check->evidence + (faulty ? 1 : -1), -CONVINCED, CONVINCED);
  if (check->evidence == CONVINCED) warn(r, t_ns, warnings);
}
