package weft.tools.cli;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ScopeType;
import picocli.CommandLine.UnmatchedArgumentException;
import weft.raid.model.RaidException;
import weft.tools.console.Context;
import weft.tools.members.Location;
import weft.tools.report.ExamineReport;
import weft.tools.service.Settings;
import weft.tools.text.Text;

/** The command line. A command throws {@link IOException} to fail or refuse, with exit status 1. */
@Command(
    name = "weft",
    description = "Software RAID as an ordinary process, served over NBD.",
    synopsisSubcommandLabel = "COMMAND",
    scope = ScopeType.INHERIT,
    mixinStandardHelpOptions = true,
    versionProvider = Weft.Version.class,
    sortOptions = false,
    sortSynopsis = false,
    footerHeading = "%nExamples:%n",
    footer = {
      "  weft demo",
      "  sudo weft create --level 5 --name tank /dev/sdb /dev/sdc /dev/sdd",
      "  sudo weft enable --mkfs ext4 --mount /srv/tank tank",
      "  weft serve --help"
    },
    subcommands = {
      DemoCommand.class,
      CreateCommand.class,
      EnableCommand.class,
      DisableCommand.class,
      ServeCommand.class,
      StatusCommand.class,
      StopCommand.class,
      RestartCommand.class,
      ScanCommand.class,
      ExamineCommand.class,
      AddCommand.class,
      ReplaceCommand.class,
      FailCommand.class,
      RemoveCommand.class,
      GrowCommand.class,
      JournalCommand.class,
      ScrubCommand.class,
      NotifyCommand.class,
      TuneCommand.class,
      CalibrateCommand.class,
      AdoptCommand.class,
      RestoreCommand.class,
      HintCommand.class,
      PlanCommand.class,
      WipeCommand.class,
      DetachCommand.class
    })
public final class Weft {
  final @Nullable Context context;

  private Weft(@Nullable Context context) {
    this.context = context;
  }

  /** The commands and their help, not fit to run. */
  static CommandLine describe() {
    return new CommandLine(new Weft(null));
  }

  /** Runs a command, and returns its exit status. */
  public static int run(Context context, String... args) {
    CommandLine line =
        new CommandLine(new Weft(context))
            .registerConverter(Location.class, Weft::location)
            .setOut(context.out())
            .setErr(context.err())
            .setExpandAtFiles(false)
            .setParameterExceptionHandler((wrong, words) -> explainUsage(context, wrong))
            .setExecutionExceptionHandler(
                (failure, command, parsed) -> {
                  if (failure instanceof IOException expected) {
                    explainFailure(context, expected);
                    return 1;
                  }
                  throw failure;
                });
    if (args.length == 0) {
      line.usage(context.err());
      return 2;
    }
    if (args[0].equals("help") && args.length <= 2) {
      return args.length == 1 ? line.execute("--help") : line.execute(args[1], "--help");
    }
    List<String> words = new ArrayList<>(List.of(args));
    words.set(0, Habits.command(args[0]));
    if (args.length > 1
        && args[0].equals("serve")
        && args[1].startsWith(ServeCommand.SERVICE + "=")) {
      // The options from weft enable go first, so that the OPTIONS of the user's own file win.
      line.setOverwrittenOptionsAllowed(true);
      try {
        Settings.of(args[1].substring(ServeCommand.SERVICE.length() + 1))
            .ifPresent(settings -> words.addAll(2, settings.arguments()));
      } catch (IOException damaged) {
        explainFailure(context, damaged);
        return 1;
      }
    }
    return line.execute(words.toArray(new String[0]));
  }

  private static Location location(String word) {
    try {
      return Location.of(word);
    } catch (IllegalArgumentException wrong) {
      throw new CommandLine.TypeConversionException(wrong.getMessage());
    }
  }

  private static int explainUsage(Context context, ParameterException wrong) {
    context.say(
        wrong instanceof UnmatchedArgumentException stray && !stray.isUnknownOption()
            ? "'%s' is %s."
                .formatted(
                    stray.getUnmatched().get(0),
                    wrong.getCommandLine().getParent() == null
                        ? "not a command"
                        : "one argument too many")
            : String.valueOf(wrong.getMessage()));
    if (wrong instanceof UnmatchedArgumentException stray) {
      Habits.advice(stray).ifPresent(context.err()::println);
    }
    String command = wrong.getCommandLine().getCommandSpec().qualifiedName();
    context.err().println("Run '" + command + " --help' for the options and examples.");
    return 2;
  }

  private static void explainFailure(Context context, IOException failure) {
    if (failure instanceof RaidException refusal && !refusal.members().isEmpty()) {
      context.err().print(ExamineReport.table(refusal.members()));
    }
    context.say(Text.reason(failure));
    for (Throwable also : failure.getSuppressed()) {
      if (also instanceof IOException later) {
        explainFailure(context, later);
      }
    }
  }

  static final class Version implements CommandLine.IVersionProvider {
    @Override
    public String[] getVersion() {
      String version = Weft.class.getPackage().getImplementationVersion();
      return new String[] {"weft " + Objects.requireNonNullElse(version, "(not packaged)")};
    }
  }
}
