package weft.tools.cli;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ParentCommand;
import picocli.CommandLine.Spec;
import weft.tools.console.Context;

/** What every command shares: its context, and ways to reject its arguments as wrong usage. */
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

  /** The options that were given, by their long names, each with its values. A flag has none. */
  final Map<String, List<String>> givenOptions() {
    Map<String, List<String>> given = new LinkedHashMap<>();
    for (OptionSpec option : requireNonNull(spec).commandLine().getParseResult().matchedOptions()) {
      List<String> values = option.originalStringValues();
      if (option.arity().max() > 0) {
        given.put(
            option.longestName(),
            option.isMultiValue() ? values : values.subList(values.size() - 1, values.size()));
      } else if (Boolean.TRUE.equals(option.getValue())) {
        given.put(option.longestName(), List.of());
      }
    }
    return given;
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

  /** Unless the arguments meet the condition, the exit status is 2. */
  final void require(boolean condition, String message) {
    if (!condition) {
      throw new ParameterException(requireNonNull(spec).commandLine(), message);
    }
  }
}
