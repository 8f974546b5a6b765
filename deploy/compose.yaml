# One daemon, with its maps and keys in a volume. docs/deploy.md describes it.
#
#   docker compose up -d                   the daemon
#   docker compose --profile demo up -d    and two simulated robots that share a map

x-client: &client
  VINSCTL_KEY: /var/lib/vinsd/keys/admin.key
  VINSCTL_SERVER_KEY: /var/lib/vinsd/keys/server.pub

x-robot: &robot
  image: ${VINS_IMAGE:-vinsd}
  profiles: [demo]
  depends_on:
    vinsd:
      condition: service_healthy
  environment:
    <<: *client
    VINSCTL_CONNECT: tcp://vinsd:5570
  volumes:
    - data:/var/lib/vinsd:ro
  healthcheck:
    disable: true
  init: true
  cap_drop: [ALL]

services:
  vinsd:
    image: ${VINS_IMAGE:-vinsd}
    build:
      context: ..
      args:
        BASE: ${VINS_BASE:-debian:bookworm-slim}
    environment: *client
    ports:
      - ${VINS_ADDRESS:-127.0.0.1}:${VINS_PORTS-5570-5572}:5570-5572
    volumes:
      - data:/var/lib/vinsd
    restart: unless-stopped
    stop_grace_period: 60s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  rover:
    <<: *robot
    command: >-
      vinsctl simulate --robot rover --map demo --rig small --speed 1 --duration 3600

  scout:
    <<: *robot
    command: >-
      vinsctl simulate --robot scout --map demo --rig small --speed 1 --duration 3600
      --seed 2 --sim start=6

volumes:
  data:
