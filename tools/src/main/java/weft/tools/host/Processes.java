package weft.tools.host;

import java.nio.file.Path;
import weft.disk.linux.KernelFiles;

/** Whether other processes are alive. Java would count a zombie as alive. */
public final class Processes {
  // Among the fields of /proc/PID/stat that follow the name.
  private static final int STATE = 0;
  private static final int THREADS = 17;
  private static final int START = 19;

  private Processes() {}

  /** In clock ticks since the boot, which no change of the date affects. Empty once it has died. */
  public static String startOf(long pid) {
    Path stat = Path.of("/proc/" + pid + "/stat");
    String start = startIn(KernelFiles.read(stat));
    // A read fails if an exec replaces the first thread at that moment.
    return start.isEmpty() ? startIn(KernelFiles.read(stat)) : start;
  }

  /** A zombie with other threads is alive: it is in the middle of an exec, as at a restart. */
  static String startIn(String stat) {
    String[] fields = stat.substring(stat.lastIndexOf(')') + 1).strip().split(" ", -1);
    return fields.length <= START || (fields[STATE].equals("Z") && fields[THREADS].equals("1"))
        ? ""
        : fields[START];
  }
}
