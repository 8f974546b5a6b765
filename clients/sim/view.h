/* What one camera has before it at one instant: the scene, and the boards that hide parts of it. */
#ifndef CLIENTS_SIM_VIEW_H
#define CLIENTS_SIM_VIEW_H

#include "clients/sim/robot.h"
#include "clients/sim/shade.h"

/* Faces whose `axis` is past the scene's own values. */
enum { SIM_MOVING_OBJECT = SIM_SKY + 1, SIM_ROBOT_PART };

/* A strip of a plane, endless along its y axis: the points with z = 0 and x in [left, right]. */
typedef struct {
  vins_pose T_world_board;
  vins_pose T_board_cam;
  double left, right, texel;
} sim_board;

typedef struct {
  const sim_scene *scene;
  vins_pose T_world_cam;
  vins_mat3 R_world_cam;
  sim_board boards[2]; /* by axis, from SIM_MOVING_OBJECT; one of no width is absent */
} sim_view;

sim_view sim_view_of(const sim_robot *sim, size_t frame, int camera);

/* The nearest face along a direction in the camera's frame. */
sim_face sim_view_cast(const sim_view *view, vins_vec3 direction);

/* For any face but the sky. */
sim_shader sim_view_shader(const sim_view *view, sim_face face);

#endif
