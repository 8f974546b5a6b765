/* Which vector instructions the kernel tables may use. */
#ifndef VINS_CORE_CPU_H
#define VINS_CORE_CPU_H

#include "estimator/core/settings.h"

typedef enum { VINS_CPU_PORTABLE, VINS_CPU_AVX2, VINS_CPU_NEON } vins_cpu;

static inline vins_cpu vins_cpu_best(void) {
#if defined(__x86_64__)
  bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  return avx2 ? VINS_CPU_AVX2 : VINS_CPU_PORTABLE;
#elif defined(__aarch64__)
  return VINS_CPU_NEON;
#else
  return VINS_CPU_PORTABLE;
#endif
}

/* The best level that the setting cpu.level allows. */
static inline vins_cpu vins_cpu_chosen(const vins_settings *settings) {
  return settings->cpu_level == 0 ? vins_cpu_best() : VINS_CPU_PORTABLE;
}

#endif
