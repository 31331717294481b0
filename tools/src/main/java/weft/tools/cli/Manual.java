package weft.tools.cli;

import java.io.IOException;
import java.nio.file.Path;
import picocli.AutoComplete;
import picocli.CommandLine;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;
import weft.tools.host.TextFiles;

/** Writes the man page and the shell completion, for the build, from the commands' own help. */
public final class Manual {
  private final StringBuilder page = new StringBuilder();

  private Manual() {}

  /** Writes both below the folder that becomes {@code share}. */
  public static void write(Path share) throws IOException {
    CommandLine weft = Weft.describe();
    TextFiles.write(
        share.resolve("bash-completion/completions/weft"), AutoComplete.bash("weft", weft));
    TextFiles.write(share.resolve("man/man1/weft.1"), new Manual().page(weft));
  }

  private String page(CommandLine weft) {
    page.append(".TH WEFT 1\n.SH NAME\nweft \\- software RAID served over NBD\n");
    page.append(".SH SYNOPSIS\n.B weft\n.I COMMAND\n[options]\n.SH COMMANDS\n");
    weft.getHelp().subcommands().forEach((name, command) -> command(name, command.commandSpec()));
    page.append(
        ".SH EXIT STATUS\n0 done, 1 failed or refused, 2 wrong usage. Some commands add 3 and 4.\n");
    return page.append(".SH SEE ALSO\n.BR nbd-client (8),\n.BR mdadm (8)\n").toString();
  }

  private void command(String name, CommandSpec command) {
    page.append(".SS weft ").append(name).append('\n');
    lines(command.usageMessage().description());
    for (ArgSpec argument : command.args()) {
      if (argument instanceof OptionSpec option
          && (option.hidden() || option.usageHelp() || option.versionHelp())) {
        continue;
      }
      String flag = argument instanceof OptionSpec option ? option.longestName() + " " : "";
      page.append(".TP\n");
      lines(flag + (argument.arity().max() > 0 ? argument.paramLabel() : ""));
      lines(argument.description());
    }
    page.append(".PP\nExamples:\n.nf\n");
    lines(command.usageMessage().footer());
    page.append(".fi\n");
  }

  private void lines(String... lines) {
    for (String line : lines) {
      page.append("\\&").append(line.replace("\\", "\\e").replace("-", "\\-")).append('\n');
    }
  }
}
