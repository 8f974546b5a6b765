/* Smooths a pose graph one node at a time, for parts/smoothing.py.
 *
 * Input and output are this machine's doubles. In: the three tolerances and the links' two sigmas;
 * then links as from, to, q, p, sorted by `to`, each node's link from the one before it first.
 * Out: for each node after the first, its update's CPU seconds; then every pose as q, p. */
#include "estimator/graph/graph.h"

#include <stdio.h>
#include <time.h>

enum { HEAD = 5, LINK = 9 };

static double cpu_seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static bool add_link(vins_graph *graph, const double link[LINK], const double covariance[36]) {
  vins_node from = (vins_node)link[0], to = (vins_node)link[1];
  vins_pose T = {{link[2], link[3], link[4], link[5]}, v3_load(link + 6)};
  if ((size_t)to == vins_graph_count(graph).nodes)
    vins_graph_add_pose(graph, pose_mul(vins_graph_pose(graph, from), T));
  return vins_graph_add_relative(graph, from, to, T, covariance) != VINS_GRAPH_NONE;
}

static bool smooth(vins_graph *graph, const double covariance[36]) {
  double link[LINK];
  vins_graph_add_prior(graph, vins_graph_add_pose(graph, pose_identity()), pose_identity(),
                       covariance);
  for (bool more = fread(link, sizeof link, 1, stdin) == 1; more;) {
    double node = link[1], began = cpu_seconds();
    for (; more && link[1] == node; more = fread(link, sizeof link, 1, stdin) == 1)
      if (!add_link(graph, link, covariance)) return false;
    if (vins_graph_update(graph, 1) != VINS_OK) return false;
    double spent = cpu_seconds() - began;
    fwrite(&spent, sizeof spent, 1, stdout);
  }
  return true;
}

int main(void) {
  double head[HEAD], covariance[36] = {0};
  if (fread(head, sizeof head, 1, stdin) != 1) return 1;
  for (int i = 0; i < 6; i++) covariance[7 * i] = vins_square(head[i < VINS_R ? 3 : 4]);
  vins_graph *graph = vins_graph_new(&(vins_graph_tolerances){head[0], head[1], head[2]});
  bool done = graph && smooth(graph, covariance);
  for (vins_node node = 0; done && (size_t)node < vins_graph_count(graph).nodes; node++) {
    vins_pose T = vins_graph_pose(graph, node);
    fwrite((double[]){T.q.x, T.q.y, T.q.z, T.q.w, T.p.x, T.p.y, T.p.z}, sizeof(double), 7, stdout);
  }
  vins_graph_free(graph);
  return !done || fflush(stdout) != 0;
}
