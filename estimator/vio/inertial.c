#include "estimator/vio/inertial.h"

#include "estimator/math/dense.h"
#include "estimator/vio/twist.h"

#include <string.h>

enum { DIM = VINS_STATE_DIM, COLUMNS = 2 * DIM + 1, STRIDE = 32 };

bool vins_inertial_integrate(const vins_window *window, vins_window_frame *frame,
                             const vins_state *before, const vins_imu_spec *spec, int64_t end_ns) {
  vins_preint_begin(&frame->preint, (vins_imu_model)window->settings.imu_model, spec, before);
  vins_preint_extend(&frame->preint, window->history, end_ns);
  return vins_preint_whitener(frame->whitener, &frame->preint);
}

void vins_inertial_refresh(vins_window *window) {
  for (int i = vins_window_first_inertial(window) + 1; i < window->frame_count; i++) {
    vins_window_frame *frame = window->frames[i];
    const vins_state *from = &window->frames[i - 1]->state;
    if (vins_preint_is_stale(&frame->preint, from) &&
        vins_preint_repeat(&frame->preint, window->history, from))
      vins_preint_whitener(frame->whitener, &frame->preint);
  }
}

void vins_inertial_doubt(vins_window *window, double factor) {
  vins_window_frame *frame = vins_window_newest(window);
  vins_imu_spec spec = frame->preint.spec;
  spec.gyro_noise *= factor;
  spec.accel_noise *= factor;
  vins_inertial_integrate(window, frame, &window->frames[frame->index - 1]->state, &spec,
                          frame->state.t_ns);
}

double vins_inertial_add(const vins_window *window, int frame, vins_system *system) {
  const vins_window_frame *own = window->frames[frame];
  const vins_state *from = &window->frames[frame - 1]->state, *to = &own->state;
  double res[DIM], raw[DIM][STRIDE] = {{0}}, rows[DIM][STRIDE], block[STRIDE][STRIDE] = {{0}};
  vins_imu_jac jac;
  vins_imu_residual(res, &jac, &own->preint, from, to);
  for (int i = 0; i < DIM; i++) {
    memcpy(raw[i], jac.d_res_d_from + i * DIM, sizeof(double) * DIM);
    memcpy(raw[i] + DIM, jac.d_res_d_to + i * DIM, sizeof(double) * DIM);
    vins_twist_row(raw[i], from, window->centre);
    vins_twist_row(raw[i] + DIM, to, window->centre);
    raw[i][2 * DIM] = res[i];
  }
  vins_mul(*rows, own->whitener, *raw, DIM, DIM, STRIDE);
  window->gram(*block, STRIDE, *rows, STRIDE, DIM, COLUMNS, 1);

  int index[COLUMNS];
  vins_window_state_index(index, window, frame - 1);
  vins_window_state_index(index + DIM, window, frame);
  index[2 * DIM] = system->n;
  vins_system_add(system, *block, STRIDE, index, COLUMNS);
  return 0.5 * block[2 * DIM][2 * DIM];
}

double vins_inertial_cost(const vins_window *window) {
  double cost = 0;
  for (int i = vins_window_first_inertial(window) + 1; i < window->frame_count; i++) {
    const vins_window_frame *frame = window->frames[i];
    double res[DIM], white[DIM];
    vins_imu_residual(res, NULL, &frame->preint, &window->frames[i - 1]->state, &frame->state);
    vins_mul_nt(white, frame->whitener, res, DIM, DIM, 1);
    cost += 0.5 * vins_dot(white, white, DIM);
  }
  return cost;
}
