/* Prints a robot's next poses as the daemon publishes them.
 *
 *   cc follow.c $(pkg-config --cflags --libs vinsd-client) -o follow
 *   ./follow ROBOT COUNT [PUBLISH_ENDPOINT]
 */
#include <stdio.h>
#include <stdlib.h>
#include <vinsd/client.h>

int main(int argc, char **argv) {
  if (argc < 3) {
    fputs("usage: follow ROBOT COUNT [PUBLISH_ENDPOINT]\n", stderr);
    return 2;
  }
  vins_error error;
  vinsd_client *client = vinsd_client_new(NULL, &error);
  vinsd_subscription *poses =
      client ? vinsd_subscribe(client, argv[3], argv[1], VINSD_VIO, &error) : NULL;
  bool ok = poses != NULL;
  for (long left = strtol(argv[2], NULL, 10); ok && left > 0; left--) {
    vinsd_pose pose;
    ok = vinsd_subscription_next(poses, 60, NULL, &pose, &error) == VINS_OK;
    if (ok)
      printf("%lld %.3f %.3f %.3f\n", (long long)pose.t_ns, pose.T_world_body.p.x,
             pose.T_world_body.p.y, pose.T_world_body.p.z);
  }
  if (!ok) fprintf(stderr, "follow: %s\n", error.message);
  vinsd_subscription_free(poses);
  vinsd_client_free(client);
  return !ok;
}
