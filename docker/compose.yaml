# A RAID-5 of five files in a volume, at nbd://127.0.0.1:10809 for root.
#   mvn package && docker compose -f docker/compose.yaml up
services:
  weft:
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE: ${WEFT_BASE:-debian:bookworm-slim}
    image: weft
    command: ["demo", "/data"]
    # Behind a published port weft could not tell who a client is, so every user of the host would get in.
    network_mode: host
    volumes: ["members:/data"]
    stop_grace_period: 5m

volumes:
  members:
