#include "clients/sim/view.h"

static const double OBJECT_M = 1.2, PART_M = 0.5;

/* A board carried before the robot, which swings across the view and to and fro. */
static sim_board moving_object(const vins_lens *lens, double share, double t) {
  double half_view = OBJECT_M * lens->width / (2 * lens->fx);
  vins_vec3 centre = v3(0.9 * (1 - share) * half_view * sin(0.9 * t), 0.15 * sin(1.3 * t),
                        OBJECT_M * (1 + 0.1 * sin(0.7 * t)));
  return (sim_board){.T_world_board = {quat_identity(), centre},
                     .left = -share * half_view,
                     .right = share * half_view,
                     .texel = 0.004};
}

/* A board across the foot of the view, turned so that its x points down. */
static sim_board robot_part(const vins_lens *lens, double share) {
  double edge = PART_M * (lens->height * (1 - share) - lens->cy) / lens->fy;
  return (sim_board){.T_world_board = {quat_exp(v3(0, 0, VINS_PI / 2)), v3(0, edge, PART_M)},
                     .right = share > 0 ? INFINITY : 0,
                     .texel = 0.0015};
}

sim_view sim_view_of(const sim_robot *sim, size_t frame, int camera) {
  const vins_lens *lens = &sim->rig.camera[0].lens;
  sim_view view = {.scene = &sim->scene, .T_world_cam = sim_camera_pose(sim, frame, camera)};
  view.R_world_cam = quat_to_matrix(view.T_world_cam.q);
  view.boards[0] = moving_object(lens, sim->config.moving_object, sim_frame_seconds(sim, frame));
  view.boards[1] = robot_part(lens, sim->config.robot_part);
  for (int i = 0; i < 2; i++) { /* they were placed in the frame of camera 0 */
    sim_board *board = &view.boards[i];
    board->T_world_board = pose_mul(sim_camera_pose(sim, frame, 0), board->T_world_board);
    board->T_board_cam = pose_between(board->T_world_board, view.T_world_cam);
  }
  return view;
}

static bool meets(const sim_board *board, vins_vec3 direction) {
  if (board->left == board->right) return false;
  vins_vec3 d = quat_rotate(board->T_board_cam.q, direction), eye = board->T_board_cam.p;
  if (d.z <= 0) return false;
  double x = eye.x - eye.z * d.x / d.z;
  return x >= board->left && x <= board->right;
}

sim_face sim_view_cast(const sim_view *view, vins_vec3 direction) {
  for (int i = 1; i >= 0; i--)
    if (meets(&view->boards[i], direction)) return (sim_face){.axis = SIM_MOVING_OBJECT + i};
  vins_vec3 in_world = m3_apply(view->R_world_cam, direction);
  return sim_scene_cast(view->scene, view->T_world_cam.p, in_world).face;
}

static sim_surface board_surface(const sim_board *board) {
  vins_mat3 R = quat_to_matrix(board->T_world_board.q);
  return (sim_surface){.origin = board->T_world_board.p,
                       .normal = m3_column(R, 2),
                       .u = v3_scale(m3_column(R, 0), 1 / board->texel),
                       .v = v3_scale(m3_column(R, 1), 1 / board->texel),
                       .brightness = 1};
}

sim_shader sim_view_shader(const sim_view *view, sim_face face) {
  sim_surface surface = face.axis < SIM_SKY
                            ? sim_scene_surface(view->scene, face)
                            : board_surface(&view->boards[face.axis - SIM_MOVING_OBJECT]);
  return sim_shader_for(&surface, view->T_world_cam);
}
