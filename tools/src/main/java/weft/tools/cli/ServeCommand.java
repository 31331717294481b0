package weft.tools.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import weft.disk.Futures;
import weft.raid.model.ArrayEvent;
import weft.raid.model.Raid0Layout;
import weft.tools.alert.Alert;
import weft.tools.alert.Alerts;
import weft.tools.attach.Attachment;
import weft.tools.console.Context;
import weft.tools.host.Systemd;
import weft.tools.members.ImageMaps;
import weft.tools.members.Location;
import weft.tools.members.MemberSearch;
import weft.tools.server.Server;
import weft.tools.server.Serving;
import weft.tools.service.Settings;
import weft.tools.session.ArrayArgument;
import weft.tools.session.Service;
import weft.tools.text.Text;

@Command(
    name = "serve",
    description = {
      "Serve an array over NBD, until Ctrl-C or SIGTERM. To serve it at every boot, see: weft enable",
      "It then unmounts what this machine has mounted from it, writes everything out, and leaves the array clean."
    },
    footer = {
      "  weft serve a.img b.img c.img",
      "  sudo weft serve --attach --array tank",
      "  weft serve --cache 2G --listen 127.0.0.1:10810 /dev/sd[b-f]",
      "  weft serve --read-only --socket ./nbd.sock a.img c.img"
    })
final class ServeCommand extends ArrayCommand {
  static final String SERVICE = "--service";

  @Mixin ServeFlags flags = new ServeFlags();
  @Mixin SearchFlags search = new SearchFlags();
  @Mixin MapFlags maps = new MapFlags();

  @Option(
      names = "--layout",
      paramLabel = "LAYOUT",
      description =
          "original or alternate: for reading a RAID-0 of unequal members that does not record its own.")
  @Nullable String layout;

  @Option(names = SERVICE, hidden = true)
  @Nullable String instance;

  @Option(names = "--restarted", hidden = true)
  boolean restarted;

  /**
   * The service runs this after each stop. If the kernel still awaits a server that will not come,
   * it serves the array just long enough to unmount it.
   */
  @Option(names = "--release", hidden = true)
  boolean release;

  @Parameters(
      arity = "0..*",
      paramLabel = "MEMBER",
      description =
          "The members, in any order: one that is left out counts as missing. With none, or with only the array's name, weft finds them.")
  List<Location> members = new ArrayList<>();

  @Override
  int run(Context plain) throws IOException {
    Context context = plain.forLog();
    Service service = instance == null ? null : new Service(instance, members);
    if (release && service != null) {
      release(context, service);
      return 0;
    }
    Serving serving = valid(flags::serving);
    Optional<Server.Successor> next;
    try {
      next = serve(context, serving, service);
    } catch (IOException failure) {
      if (service != null) { // Nobody reads a service's errors, so send an alert.
        try (Alerts alerts = new Alerts(serving.recipients(), context::say)) {
          String name =
              Settings.of(service.instance()).map(Settings::name).orElse(service.instance());
          String news = "The service has ended. " + Text.reason(failure);
          alerts.send(new Alert(ArrayEvent.Kind.ARRAY_FAILED, name, "", news));
        }
      }
      throw failure;
    }
    return next.isPresent() ? Launcher.restart(plain, givenOptions(), next.get()) : 0;
  }

  /** It takes none of the service's options, since they may be why the next server failed. */
  private void release(Context context, Service service) throws IOException {
    Optional<Attachment> waiting = Attachment.awaitingServer(null, service.instance());
    if (waiting.isEmpty() || Systemd.isRestarting(service.unit())) {
      return;
    }
    try {
      if (!requireNonNull(waiting.get().handOver()).readOnly()) {
        chosen = waiting.get().uuid();
        serve(context.withStop(Futures.done()), Serving.lastServer(), service);
      }
    } finally {
      Attachment.abandonAll(service.instance(), context::say);
    }
  }

  private Optional<Server.Successor> serve(
      Context context, Serving serving, @Nullable Service service) throws IOException {
    boolean byName = chosen == null && service == null && ArrayArgument.isName(members);
    String word = byName ? members.get(0).toString() : chosen;
    // --force applies to the named members only, so it never searches for others.
    boolean searches =
        members.isEmpty() || byName || (service != null && !flags.force && !flags.discardLog);
    require(
        flags.readOnly || (maps.words.isEmpty() && layout == null),
        "--map and --layout need --read-only.");
    Server.Rescuing rescue =
        valid(
            () ->
                new Server.Rescuing(
                    ImageMaps.read(maps.words, searches ? List.of() : members),
                    layout == null
                        ? null
                        : Values.choice("--layout", layout, Raid0Layout.values())));
    if (!searches) {
      require(search.places.isEmpty(), "Give --scan or the members, not both.");
      return new Server(context, serving, service)
          .rescuing(rescue)
          .restarted(restarted)
          .run(rescue.maps().without(members));
    }
    require(
        word != null || !members.isEmpty(),
        "Name each MEMBER, or the array with --array NAME. To list the arrays, run: weft scan");
    Context looking =
        Attachment.awaitingServer(word, instance).isPresent()
            ? context.withStop(new CompletableFuture<>())
            : context;
    MemberSearch finder = valid(() -> search.search(looking, word, service != null));
    MemberSearch.Found found;
    try {
      found = (service == null ? finder : finder.forService(service.key(), members)).find();
    } catch (IOException failure) {
      if (looking.stop().isDone()) {
        return Optional.empty();
      }
      throw failure;
    }
    return new Server(found.context().withStop(context.stop()), serving.runningWithout(), service)
        .rescuing(rescue)
        .run(found.members());
  }
}
