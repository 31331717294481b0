# A RAID-6 over four storage nodes, at nbd://127.0.0.1:10809 for root. Each node is a one-member RAID-0 with a stage.
#   mvn package && docker compose -f docker/nodes.yaml up
x-weft: &weft
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      BASE: ${WEFT_BASE:-debian:bookworm-slim}
  image: weft
  entrypoint: ["sh", "-ec"]
  # On a network of Docker's own weft could not tell who a client is, so every user of the host would get in.
  network_mode: host
  stop_grace_period: 5m

x-node: &node
  <<: *weft
  command:
    - |
      [ -e disk ] || weft create --level 0 --name node --size 1G disk
      exec weft serve --cache 64M --stage stage --listen "$$PORT" disk
  healthcheck:
    interval: 2s

services:
  node0: {<<: *node, environment: {PORT: "10810"}, volumes: ["node0:/data"]}
  node1: {<<: *node, environment: {PORT: "10811"}, volumes: ["node1:/data"]}
  node2: {<<: *node, environment: {PORT: "10812"}, volumes: ["node2:/data"]}
  node3: {<<: *node, environment: {PORT: "10813"}, volumes: ["node3:/data"]}
  weft:
    <<: *weft
    # status exits with 1 if it finds no array. create is safe to try then, since it takes only blank members.
    command:
      - |
        set -- nbd://127.0.0.1:10810 nbd://127.0.0.1:10811 nbd://127.0.0.1:10812 nbd://127.0.0.1:10813
        weft status "$$@" || [ $$? != 1 ] || weft create --level 6 "$$@"
        exec weft serve "$$@"
    depends_on:
      node0: {condition: service_healthy}
      node1: {condition: service_healthy}
      node2: {condition: service_healthy}
      node3: {condition: service_healthy}

volumes: {node0: {}, node1: {}, node2: {}, node3: {}}
