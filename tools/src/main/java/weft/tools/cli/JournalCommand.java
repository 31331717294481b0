package weft.tools.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import weft.tools.console.Context;
import weft.tools.members.Creation;
import weft.tools.members.Location;
import weft.tools.report.JournalText;
import weft.tools.session.Changes;
import weft.tools.session.Progress;
import weft.tools.session.Session;
import weft.tools.session.Target;
import weft.tools.text.Text;

@Command(
    name = "journal",
    description = {
      "Add a journal on flash to a RAID-1, 5 or 6, or remove one.",
      "One journal makes flushes fast. Two also gather scattered writes, and either may be lost."
    },
    footer = {
      "  sudo weft journal --add /dev/nvme0n1p3 tank",
      "  sudo weft journal --remove /dev/nvme0n1p3 tank",
      "  weft journal --add j.img --size 1G a.img b.img c.img"
    })
final class JournalCommand extends NamedArrayCommand {
  @Option(names = "--add", paramLabel = "DEVICE", description = "A file or a device of 64M to 1T.")
  @Nullable Location added;

  @Option(
      names = "--remove",
      paramLabel = "DEVICE",
      description = "A journal, its UUID, or 'missing'. What it holds is written out first.")
  @Nullable Location removed;

  @Option(
      names = "--size",
      paramLabel = "SIZE",
      description = "Make the new journal as a sparse file, if it does not exist.")
  @Nullable String size;

  @Mixin OverwriteFlags overwrite = new OverwriteFlags();

  @Override
  int run(Context context) throws IOException {
    require((added == null) != (removed == null), "Give either --add DEVICE or --remove DEVICE.");
    require(
        added != null || (size == null && !overwrite.force), "--size and --force go with --add.");
    return added != null ? add(context, added) : remove(context, requireNonNull(removed));
  }

  private int add(Context context, Location path) throws IOException {
    Changes.Addition addition = valid(() -> overwrite.addition(path, size, null));
    try (Target target = Target.open(context, NewMemberFlags.without(array, path))) {
      Stream.of(target.ask(Session.ADD_JOURNAL, addition, String[].class)).forEach(context::say);
      context.print(Text.escape(path + " is a journal of " + target.status().name() + ".") + "\n");
      new JournalText(target.status()).warnings().forEach(context::say);
    }
    remindToName(context, "this one");
    return 0;
  }

  private int remove(Context context, Location word) throws IOException {
    Changes.OldJournal old = new Changes.OldJournal(word.toString(), word.absolute().toString());
    try (Target target = Target.open(context, array, false, false, word)) {
      Progress.whileJournalDrains(context, target, Session.REMOVE_JOURNAL, old);
      String which = word.equals(Creation.MISSING) ? "that was missing" : word.toString();
      context.print(Text.escape("Removed the journal " + which + ".") + "\n");
      new JournalText(target.status()).warnings().forEach(context::say);
    }
    return 0;
  }
}
