/** The weft program: it wires an array to an NBD server, and exports nothing. */
module weft.tools {
  requires com.fasterxml.jackson.databind;
  requires com.fasterxml.jackson.dataformat.csv;
  requires info.picocli;
  requires io.prometheus.metrics.exporter.httpserver;
  requires io.prometheus.metrics.model;
  requires jdk.httpserver;
  requires jdk.management;
  requires weft.nbd;
  requires weft.raid;

  opens weft.tools.attach to
      com.fasterxml.jackson.databind;
  opens weft.tools.cli to
      com.fasterxml.jackson.databind,
      info.picocli;
  opens weft.tools.control to
      com.fasterxml.jackson.databind;
  opens weft.tools.report to
      com.fasterxml.jackson.databind;
  opens weft.tools.service to
      com.fasterxml.jackson.databind;
  opens weft.tools.session to
      com.fasterxml.jackson.databind;
}
