# A RAID-5 of five files in a volume, at nbd://127.0.0.1:10809.
#   mvn package && docker compose -f docker/compose.yaml up
services:
  weft:
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE: ${WEFT_BASE:-debian:bookworm-slim}
    image: weft
    command: ["demo", "/data", "--listen", "0.0.0.0:10809", "--allow", "172.30.109.0/24"]
    ports: ["127.0.0.1:10809:10809"]
    volumes: ["members:/data"]
    stop_grace_period: 5m

volumes:
  members:

networks:
  default:
    ipam:
      config:
        - subnet: 172.30.109.0/24
