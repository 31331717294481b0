# A RAID-6 over four storage nodes, at nbd://127.0.0.1:10809. Each node is a one-member RAID-0 with a stage.
#   mvn package && docker compose -f docker/nodes.yaml up
x-weft: &weft
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      BASE: ${WEFT_BASE:-debian:bookworm-slim}
  image: weft
  entrypoint: ["sh", "-ec"]
  stop_grace_period: 5m

x-node: &node
  <<: *weft
  command:
    - |
      [ -e disk ] || weft create --level 0 --name node --size 1G disk
      exec weft serve --cache 64M --stage stage --listen 0.0.0.0 --allow 172.30.110.0/24 disk
  healthcheck:
    interval: 2s

services:
  node0: {<<: *node, volumes: ["node0:/data"]}
  node1: {<<: *node, volumes: ["node1:/data"]}
  node2: {<<: *node, volumes: ["node2:/data"]}
  node3: {<<: *node, volumes: ["node3:/data"]}
  weft:
    <<: *weft
    # create refuses members that hold anything, so it is safe to try whenever none is a member.
    command:
      - |
        set -- nbd://node0 nbd://node1 nbd://node2 nbd://node3
        weft examine "$$@" | grep -q ^Array || weft create --level 6 "$$@"
        exec weft serve --listen 0.0.0.0 --allow 172.30.110.0/24 "$$@"
    ports: ["127.0.0.1:10809:10809"]
    depends_on:
      node0: {condition: service_healthy}
      node1: {condition: service_healthy}
      node2: {condition: service_healthy}
      node3: {condition: service_healthy}

volumes: {node0: {}, node1: {}, node2: {}, node3: {}}

networks:
  default:
    ipam:
      config:
        - subnet: 172.30.110.0/24
