# Three daemons as a Docker Swarm stack. docs/fleet.md describes it.
#
# Each is pinned to the machine that bears its label, because its volume is there. Moved elsewhere,
# it would start with an empty volume and deny having its maps, and robots would make them again.
version: "3.8"

x-node: &node
  image: ${VINS_IMAGE:-vinsd}
  environment:
    VINSD_SECURITY_SECRET_KEY_FILE: /run/secrets/server.key
    VINSD_SECURITY_KEYS_FILE: /run/secrets/allowed
    VINSD_SECURITY_HTTP_TOKEN_FILE: /run/secrets/http-token
    VINSD_LOG_FORMAT: json
  secrets: [server.key, allowed, http-token]
  networks: [fleet]
  stop_grace_period: 60s
  read_only: true
  cap_drop: [ALL]

# A node's name leads straight to its container, and its ports are those of its own machine: a load
# balancer has nothing to balance. Swarm's default order of update never runs two on one volume.
x-deploy: &deploy
  endpoint_mode: dnsrr
  restart_policy: {condition: any, delay: 2s}

services:
  node1:
    <<: *node
    volumes: ["node1:/var/lib/vinsd"]
    ports:
      - {mode: host, target: 5570, published: 5570}
      - {mode: host, target: 5571, published: 5571}
      - {mode: host, target: 5572, published: 5572}
    deploy:
      <<: *deploy
      placement: {constraints: [node.labels.vinsd.node1 == true]}

  node2:
    <<: *node
    volumes: ["node2:/var/lib/vinsd"]
    ports:
      - {mode: host, target: 5570, published: 5580}
      - {mode: host, target: 5571, published: 5581}
      - {mode: host, target: 5572, published: 5582}
    deploy:
      <<: *deploy
      placement: {constraints: [node.labels.vinsd.node2 == true]}

  node3:
    <<: *node
    volumes: ["node3:/var/lib/vinsd"]
    ports:
      - {mode: host, target: 5570, published: 5590}
      - {mode: host, target: 5571, published: 5591}
      - {mode: host, target: 5572, published: 5592}
    deploy:
      <<: *deploy
      placement: {constraints: [node.labels.vinsd.node3 == true]}

networks:
  fleet:
    attachable: true

volumes:
  node1:
  node2:
  node3:

# Swarm never changes a secret, so a new list of keys takes a new VINS_KEYS_VERSION.
secrets:
  server.key:
    name: vinsd-server-key-${VINS_KEYS_VERSION:-1}
    file: ${VINS_KEYS:?set VINS_KEYS to the absolute path of the folder of keys}/server.key
  allowed:
    name: vinsd-allowed-${VINS_KEYS_VERSION:-1}
    file: ${VINS_KEYS}/allowed
  http-token:
    name: vinsd-http-token-${VINS_KEYS_VERSION:-1}
    file: ${VINS_KEYS}/http-token
