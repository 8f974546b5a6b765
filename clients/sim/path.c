#include "clients/sim/path.h"

enum { RING_ROOMS = 2 * (SIM_BUILDING_COLUMNS + SIM_BUILDING_ROWS) - 4 };
static const double RAMP_S = 1.5, LAP_S = 16, WALK_S = 160;

/* The integral of a smooth step that rises from 0 to 1 over the first RAMP_S seconds. */
static double ramp(double t) {
  double s = vins_clamp(t / RAMP_S, 0, 1);
  return RAMP_S * s * s * s * s * (2.5 - 3 * s + s * s) + vins_max(t - RAMP_S, 0);
}

double sim_paused_clock(double t, double from, double to) {
  return t - ramp(t - from + RAMP_S) + ramp(t - to);
}

/* The reading of a clock that stands at zero until `from`. */
static double started_clock(double t, double from) { return ramp(t - from); }

static vins_quat attitude(double yaw, double pitch, double roll) {
  return quat_mul(quat_exp(v3(0, 0, yaw)),
                  quat_mul(quat_exp(v3(0, pitch, 0)), quat_exp(v3(roll, 0, 0))));
}

/* Every term is a harmonic of the lap, so each lap repeats the last. */
static vins_pose loop(double t) {
  double a = 2 * VINS_PI * t / LAP_S;
  vins_vec3 p = v3(2.2 * cos(a) + 0.12 * sin(6 * a), 1.5 * sin(a) + 0.12 * sin(5 * a),
                   1.4 + 0.25 * sin(3 * a) + 0.05 * sin(8 * a));
  return (vins_pose){
      attitude(a + 1.2 + 0.25 * sin(4 * a), 0.08 + 0.15 * sin(5 * a), 0.14 * sin(7 * a)), p};
}

static vins_pose spin(double t) { return (vins_pose){attitude(0.8 * t, 0, 0), v3(0.5, 0.3, 1.2)}; }

static vins_pose car(double t) { return (vins_pose){quat_identity(), v3(10 * t, 0, 1.6)}; }

static vins_vec3 flight_position(double t) {
  double a = 0.8 * t, radius = 7 + 0.5 * sin(2 * a);
  return v3(radius * cos(a), radius * sin(a), 3.5 + 0.7 * sin(3 * a));
}

/* A multirotor's z axis points along its thrust. */
static vins_pose flight(double t) {
  const double h = 0.01;
  vins_vec3 p = flight_position(t);
  vins_vec3 ends = v3_add(flight_position(t - h), flight_position(t + h));
  vins_vec3 thrust = v3_add_scaled(v3(0, 0, 9.81), v3_add_scaled(ends, p, -2), 1 / (h * h));
  vins_quat heading = attitude(0.8 * t + 1.7 + 0.4 * sin(2.4 * t), 0, 0);
  return (vins_pose){quat_mul(quat_between(v3(0, 0, 1), thrust), heading), p};
}

/* The centre of a room, counted anticlockwise round the ring from the origin's corner. */
static vins_vec3 room_centre(int room) {
  const int across = SIM_BUILDING_COLUMNS - 1, up = SIM_BUILDING_ROWS - 1;
  int k = (room % RING_ROOMS + RING_ROOMS) % RING_ROOMS, back = k - across - up;
  double column = vins_clamp(k, 0, across) - vins_clamp(back, 0, across);
  double row = vins_clamp(k - across, 0, up) - vins_clamp(back - across, 0, up);
  return v3_scale(v3(column + 0.5, row + 0.5, 0), SIM_ROOM_METRES);
}

/* Odd waypoints are doors. Even ones lie in the rooms, to the left and the right by turns. */
static vins_vec3 walk_waypoint(int index) {
  int room = index / 2;
  vins_vec3 centre = room_centre(room), next = room_centre(room + 1);
  if (index % 2) return v3_lerp(centre, next, 0.5);
  vins_vec3 ahead = v3_unit(v3_sub(next, room_centre(room - 1)));
  return v3_add_scaled(centre, v3(-ahead.y, ahead.x, 0), room % 2 ? 1.25 : -1.25);
}

/* A cubic B-spline over the waypoints; `lap` runs from 0 to 1. */
static vins_vec3 walk_position(double lap) {
  double u = 2 * RING_ROOMS * (lap + 1) + 1, s = u - floor(u), r = 1 - s;
  double weights[4] = {r * r * r, 4 - 3 * s * s * (1 + r), 4 - 3 * r * r * (1 + s), s * s * s};
  vins_vec3 p = v3_zero();
  for (int i = 0; i < 4; i++) p = v3_add_scaled(p, walk_waypoint((int)u - 1 + i), weights[i] / 6);
  return p;
}

/* From rest to rest, with the bounce of steps and the glances of a hand-held rig. */
static vins_pose building(double t) {
  double lap = (started_clock(t, 1) - started_clock(t, 1 + WALK_S)) / WALK_S, a = 2 * VINS_PI * lap;
  vins_vec3 p = walk_position(lap);
  vins_vec3 ahead = v3_sub(walk_position(lap + 0.006), walk_position(lap - 0.003));
  p.z = 1.5 + 0.015 * sin(280 * a);
  double yaw = atan2(ahead.y, ahead.x) + 0.25 * sin(37 * a);
  return (vins_pose){attitude(yaw, 0.06 + 0.08 * sin(53 * a), 0.03 * sin(140 * a)), p};
}

double sim_path_duration(sim_path path) {
  switch (path) {
  case SIM_PATH_LOOP:
  case SIM_PATH_LAUNCH: return 2 * LAP_S + 4;
  case SIM_PATH_FLIGHT: return 50;
  case SIM_PATH_BUILDING: return WALK_S + RAMP_S + 2;
  default: return 10;
  }
}

vins_pose sim_path_pose(sim_path path, double t) {
  switch (path) {
  case SIM_PATH_REST: return loop(0);
  case SIM_PATH_LAUNCH: return loop(started_clock(t, 2));
  case SIM_PATH_SPIN: return spin(t);
  case SIM_PATH_CAR: return car(t);
  case SIM_PATH_FLIGHT: return flight(t);
  case SIM_PATH_BUILDING: return building(t);
  default: return loop(t);
  }
}
