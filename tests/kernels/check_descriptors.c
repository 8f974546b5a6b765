#include "estimator/vision/descriptor.h"
#include "tests/kernels/harness.h"

KERNEL_CHECKS(descriptors) {
  for (int i = 0; i < 200; i++) {
    int count = i < 190 ? i % 38 : 500 + i;
    kernel_case(harness, "nearest of %d", count);
    vins_descriptor *query = kernel_buffer(harness, sizeof *query);
    vins_descriptor *set = kernel_buffer(harness, (size_t)count * sizeof *set);
    for (int copies = i % 3; count && copies > 0; copies--) /* ties, and both extreme distances */
      for (int word = 0, at = vins_random_index(random, count); word < VINS_DESCRIPTOR_WORDS;
           word++)
        set[at].words[word] = i % 2 ? query->words[word] : ~query->words[word];
    vins_nearest a = vins_nearest_kernel_for(cpu)(query, set, count);
    vins_nearest b = vins_nearest_kernel_for(VINS_CPU_PORTABLE)(query, set, count);
    kernel_expect_same(harness, &a, &b, sizeof a);
  }
}
