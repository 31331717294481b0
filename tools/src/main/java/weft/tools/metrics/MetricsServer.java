package weft.tools.metrics;

import com.sun.net.httpserver.Authenticator;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpPrincipal;
import io.prometheus.metrics.exporter.httpserver.HTTPServer;
import io.prometheus.metrics.model.registry.MultiCollector;
import io.prometheus.metrics.model.registry.PrometheusRegistry;
import io.prometheus.metrics.model.snapshots.MetricSnapshots;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.List;
import weft.nbd.Network;
import weft.tools.report.StatusReport;
import weft.tools.text.Text;

/** Serves an array's status to Prometheus. */
public final class MetricsServer implements AutoCloseable {
  /** Where to listen. On a loopback address anybody local may ask; elsewhere only the networks. */
  public record Options(InetSocketAddress address, List<Network> allowed) {}

  /** Asked once for each scrape. */
  public interface Source {
    StatusReport status() throws IOException;
  }

  private final HTTPServer server;
  private final InetAddress host;

  public MetricsServer(Options options, Source source) throws IOException {
    // The JDK's server has no other way to bound what silent clients cost.
    System.setProperty("sun.net.httpserver.maxReqTime", "5");
    System.setProperty("jdk.httpserver.maxConnections", "64");
    PrometheusRegistry registry = new PrometheusRegistry();
    registry.register((MultiCollector) () -> collect(source));
    host = options.address.getAddress();
    try {
      server =
          HTTPServer.builder()
              .inetAddress(host)
              .port(options.address.getPort())
              .registry(registry)
              .authenticator(new AddressCheck(options))
              .buildAndStart();
    } catch (IOException failure) {
      throw new IOException(
          "Cannot serve metrics on port %d: %s Nothing was written. Choose another port."
              .formatted(options.address.getPort(), Text.reason(failure)),
          failure);
    }
  }

  public String url() {
    return "http://" + Text.endpoint(host.getHostAddress(), server.getPort()) + "/metrics";
  }

  @Override
  public void close() {
    server.close();
  }

  private static MetricSnapshots collect(Source source) {
    try {
      return Samples.of(source.status());
    } catch (IOException stopping) {
      return Samples.unavailable();
    }
  }

  private static final class AddressCheck extends Authenticator {
    private final Options options;

    AddressCheck(Options options) {
      this.options = options;
    }

    @Override
    public Authenticator.Result authenticate(HttpExchange exchange) {
      InetAddress client = exchange.getRemoteAddress().getAddress();
      return options.address.getAddress().isLoopbackAddress()
              || options.allowed.stream().anyMatch(network -> network.contains(client))
          ? new Authenticator.Success(new HttpPrincipal("", ""))
          : new Authenticator.Failure(403);
    }
  }
}
