package weft.docker;

import static org.assertj.core.api.Assertions.assertThat;

import com.github.dockerjava.api.DockerClient;
import com.github.dockerjava.api.model.Bind;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.Callable;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.testcontainers.DockerClientFactory;
import org.testcontainers.containers.Container.ExecResult;
import org.testcontainers.containers.GenericContainer;
import org.testcontainers.containers.Network;
import org.testcontainers.containers.startupcheck.OneShotStartupCheckStrategy;
import org.testcontainers.containers.wait.strategy.Wait;
import org.testcontainers.images.builder.ImageFromDockerfile;

/** Containers on a network of their own, all removed after each test. */
final class Yard implements AfterEachCallback {
  static final String BASE = "weft-test-base";
  static final Path ROOT = Path.of(System.getProperty("weft.root", ".."));
  static final DockerClient DOCKER = DockerClientFactory.instance().client();

  private static final Duration PATIENCE = Duration.ofMinutes(5);
  private static final ImageFromDockerfile IMAGE =
      new ImageFromDockerfile()
          .withFileFromPath("Dockerfile", ROOT.resolve("docker/Dockerfile"))
          .withFileFromPath("tools/target/" + built(".tar.gz").getFileName(), built(".tar.gz"))
          .withBuildArg("BASE", BASE);

  private final Network network = Network.newNetwork();
  private final List<GenericContainer<?>> containers = new ArrayList<>();
  private final String volume = "weft-test-" + UUID.randomUUID();

  static Path built(String suffix) {
    return ROOT.resolve("tools/target")
        .toFile()
        .listFiles((folder, name) -> name.endsWith(suffix))[0]
        .toPath();
  }

  /** A container of the base image, which has the NBD clients, that waits for commands. */
  GenericContainer<?> shell(String alias) {
    return run(alias, "exec sleep infinity");
  }

  GenericContainer<?> run(String alias, String script) {
    return start(new GenericContainer<>(BASE).withCommand("sh", "-c", script), alias);
  }

  /** Runs a command of the image, which must succeed. */
  void once(String command) {
    start(
        new GenericContainer<>(IMAGE)
            .withCommand(command.split(" "))
            .withStartupCheckStrategy(new OneShotStartupCheckStrategy().withTimeout(PATIENCE)),
        "once");
  }

  /** The image, on the test's one volume, once it listens. */
  GenericContainer<?> weft(String command) {
    GenericContainer<?> weft = new GenericContainer<>(IMAGE);
    String subnet =
        DOCKER
            .inspectNetworkCmd()
            .withNetworkId(network.getId())
            .exec()
            .getIpam()
            .getConfig()
            .get(0)
            .getSubnet();
    weft.withCommand((command + " --listen 0.0.0.0:10809 --allow " + subnet).split(" "));
    weft.withCreateContainerCmdModifier(
        create -> create.getHostConfig().withBinds(Bind.parse(volume + ":/data")));
    return start(
        weft.waitingFor(Wait.forLogMessage(".*nbd-client -d.*\n", 1).withStartupTimeout(PATIENCE)),
        "weft");
  }

  private GenericContainer<?> start(GenericContainer<?> container, String alias) {
    containers.add(container);
    container.withNetwork(network).withNetworkAliases(alias).start();
    return container;
  }

  /** Runs a script that must succeed, and gives its output. */
  static String sh(GenericContainer<?> container, String script) throws Exception {
    ExecResult result = container.execInContainer("bash", "-eo", "pipefail", "-c", script);
    assertThat(result.getExitCode())
        .as("%s%n%s%s", script, result.getStdout(), result.getStderr())
        .isZero();
    return result.getStdout();
  }

  static void await(Callable<Boolean> condition) throws Exception {
    Instant deadline = Instant.now().plus(PATIENCE);
    while (!condition.call()) {
      assertThat(Instant.now()).isBefore(deadline);
      Thread.sleep(200);
    }
  }

  /** The exit status is 3 while the array is degraded. */
  static String status(GenericContainer<?> weft) throws Exception {
    return sh(weft, "weft status --json || (($? == 3))");
  }

  /** Waits until the container's one array has this in its JSON status. */
  static void awaitStatus(GenericContainer<?> weft, String json) throws Exception {
    await(() -> status(weft).replaceAll("\\s", "").contains(json));
  }

  static void kill(GenericContainer<?> container) throws Exception {
    DOCKER.killContainerCmd(container.getContainerId()).exec();
    await(() -> !container.isRunning());
  }

  @Override
  public void afterEach(ExtensionContext context) {
    containers.forEach(GenericContainer::stop);
    network.close();
    if (!DOCKER
        .listVolumesCmd()
        .withFilter("name", List.of(volume))
        .exec()
        .getVolumes()
        .isEmpty()) {
      DOCKER.removeVolumeCmd(volume).exec();
    }
  }
}
