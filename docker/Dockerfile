# From the project's root, after `mvn package`:  docker build -f docker/Dockerfile -t weft .
ARG BASE=debian:bookworm-slim
FROM ${BASE}

RUN command -v java >/dev/null || { apt-get update \
    && apt-get install -y --no-install-recommends openjdk-17-jre-headless && rm -rf /var/lib/apt/lists/*; }
ADD tools/target/weft-*.tar.gz /opt/
RUN mv /opt/weft-* /opt/weft && ln -s /opt/weft/bin/weft /usr/local/bin/weft && weft --archive-classes \
    && install -d -o 10809 -g 10809 /data

USER 10809:10809
VOLUME /data
WORKDIR /data
EXPOSE 10809
# Status 3 is a degraded array, which still serves, and which a restart would not help. No output is no server.
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s \
    CMD served=$(weft status); code=$?; [ -n "$served" ] && { [ $code = 0 ] || [ $code = 3 ]; }
# The launcher execs Java, so `docker stop` reaches the server, which writes everything out.
ENTRYPOINT ["weft"]
CMD ["demo", "/data", "--socket", "/data/nbd.sock"]
