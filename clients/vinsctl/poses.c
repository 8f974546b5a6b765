#include "clients/vinsctl/poses.h"

#include "estimator/math/pose.h"

cli_seconds_text cli_seconds(int64_t t_ns) {
  unsigned long long size = t_ns < 0 ? 0 - (unsigned long long)t_ns : (unsigned long long)t_ns;
  cli_seconds_text out;
  snprintf(out.text, sizeof out.text, "%s%llu.%09llu", t_ns < 0 ? "-" : "", size / 1000000000,
           size % 1000000000);
  return out;
}

const char *cli_tracking_name(int tracking) {
  static const char *const names[] = {"initialising", "tracking", "inertial_only", "lost"};
  return tracking >= 0 && tracking <= VINS_LOST ? names[tracking] : "unknown";
}

void cli_write_pose_header(FILE *out, cli_format format) {
  if (format == CLI_TUM || format == CLI_KITTI) return;
  fputs("#timestamp [ns],p_x [m],p_y [m],p_z [m],q_w [],q_x [],q_y [],q_z [],"
        "v_x [m s^-1],v_y [m s^-1],v_z [m s^-1],b_w_x [rad s^-1],b_w_y [rad s^-1],"
        "b_w_z [rad s^-1],b_a_x [m s^-2],b_a_y [m s^-2],b_a_z [m s^-2]",
        out);
  if (format == CLI_FULL) fputs(",tracking,resets,placed", out);
  for (int i = 0; format == CLI_FULL && i < 36; i++) fprintf(out, ",cov_%d%d", i / 6, i % 6);
  fputc('\n', out);
}

static void write_kitti(FILE *out, vins_pose T) {
  vins_mat3 R = quat_to_matrix(T.q);
  double p[3] = {T.p.x, T.p.y, T.p.z};
  for (int row = 0; row < 3; row++)
    fprintf(out, "%s%.9f %.9f %.9f %.9f", row ? " " : "", R.m[row][0], R.m[row][1], R.m[row][2],
            p[row]);
}

static void write_csv(FILE *out, const vinsd_pose *pose, bool full) {
  vins_pose T = pose->T_world_body;
  double v[16] = {T.p.x, T.p.y, T.p.z, T.q.w, T.q.x, T.q.y, T.q.z};
  v3_store(v + 7, pose->velocity);
  v3_store(v + 10, pose->gyro_bias);
  v3_store(v + 13, pose->accel_bias);
  fprintf(out, "%lld", (long long)pose->t_ns);
  for (int i = 0; i < 16; i++) fprintf(out, ",%.9f", v[i]);
  if (full) fprintf(out, ",%d,%u,%d", (int)pose->tracking, pose->resets, pose->placed);
  for (int i = 0; full && i < 36; i++) fprintf(out, ",%.9g", pose->covariance[i]);
}

void cli_write_pose(FILE *out, cli_format format, const vinsd_pose *pose) {
  if (format != CLI_FULL && !cli_pose_is_usable(pose)) return;
  vins_pose T = pose->T_world_body;
  if (format == CLI_TUM)
    fprintf(out, "%s %.9f %.9f %.9f %.9f %.9f %.9f %.9f", cli_seconds(pose->t_ns).text, T.p.x,
            T.p.y, T.p.z, T.q.x, T.q.y, T.q.z, T.q.w);
  else if (format == CLI_KITTI)
    write_kitti(out, T);
  else
    write_csv(out, pose, format == CLI_FULL);
  fputc('\n', out);
}

vins_vec3 cli_euler_degrees(vins_quat q) {
  vins_mat3 R = quat_to_matrix(q);
  vins_vec3 radians = v3(atan2(R.m[2][1], R.m[2][2]), asin(vins_clamp(-R.m[2][0], -1, 1)),
                         atan2(R.m[1][0], R.m[0][0]));
  return v3_scale(radians, 180 / M_PI);
}
