package weft.tools.report;

import weft.raid.model.ArrayStatus;
import weft.tools.text.Sizes;
import weft.tools.text.Table;

/** Progress, load and ranges as short pieces of text. */
public final class Gauges {
  private Gauges() {}

  /** Such as: rebuild, 41 % of 2 GiB, 80 MiB/s, 0:00:15 left. */
  public static String task(ArrayStatus.Task task) {
    String done =
        "%s, %d %% of %s"
            .formatted(task.kind(), (long) (100 * share(task)), Sizes.format(task.totalBytes()));
    if (task.bytesPerSecond() == 0) {
      return task.paused() ? done + ", paused" : done;
    }
    long seconds = (task.totalBytes() - task.doneBytes()) / task.bytesPerSecond();
    return "%s, %s/s, %d:%02d:%02d left"
        .formatted(
            done,
            Sizes.format(task.bytesPerSecond()),
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60);
  }

  public static String taskWithBar(ArrayStatus.Task task) {
    return bar(share(task), 14) + " " + task(task);
  }

  static String range(ArrayStatus.Range range) {
    return range.lengthBytes() + " bytes at offset " + range.offsetBytes();
  }

  /** Adds what the transform and the prefetcher have done. */
  static void addPolicies(Table facts, ArrayStatus.Activity activity) {
    String filled = Sizes.format(activity.filledBytes());
    facts.row("Transform", activity.requestsSaved() + " requests saved, " + filled + " filled");
    facts.row(
        "Prefetch",
        "%d streams, %s deep; %s used, %s wasted"
            .formatted(
                activity.streams(),
                Sizes.format(activity.prefetchDepthBytes()),
                Sizes.format(activity.prefetchUsedBytes()),
                Sizes.format(activity.prefetchWastedBytes())));
  }

  /** A bar of a width, with a stroke at each mark. All are shares of the whole. */
  static String bar(double share, int width, double... marks) {
    char[] cells = new char[width];
    for (int cell = 0; cell < width; cell++) {
      cells[cell] = cell + 0.5 < share * width ? '#' : '.';
    }
    for (double mark : marks) {
      cells[Math.min(width - 1, (int) (mark * width))] = '|';
    }
    return "[" + new String(cells) + "]";
  }

  private static double share(ArrayStatus.Task task) {
    return (double) task.doneBytes() / Math.max(1, task.totalBytes());
  }
}
