package weft.tools.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ParentCommand;
import picocli.CommandLine.Spec;

/** What every command shares: its context, and a way to call its arguments wrong usage. */
abstract class Subcommand implements Callable<Integer> {
  @ParentCommand private @Nullable Weft parent;
  @Spec private @Nullable CommandSpec spec;

  /** Does the job, and returns the exit status. */
  abstract int run(Context context) throws IOException;

  @Override
  public final Integer call() throws IOException {
    return run(narrow(requireNonNull(requireNonNull(parent).context)));
  }

  /** Adds what the command's options say to its context. */
  Context narrow(Context context) {
    return context;
  }

  interface Builder<T> {
    T get() throws IOException;
  }

  /** Builds a value from the arguments. If it rejects them, the exit status is 2. */
  final <T> T valid(Builder<T> builder) throws IOException {
    try {
      return builder.get();
    } catch (IllegalArgumentException wrong) {
      throw new ParameterException(requireNonNull(spec).commandLine(), wrong.getMessage(), wrong);
    }
  }
}
