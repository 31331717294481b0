package weft.tools.members;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.disk.linux.Posix;
import weft.disk.timeout.TimeLimitedDevice;
import weft.tools.console.Context;
import weft.tools.control.RuntimeFolders;

class MdTakeBackTest {
  @TempDir Path folder;

  @Test
  void oneSlowTryDoesNotUseUpTheOthers() throws IOException {
    Path member = Files.write(folder.resolve("member"), new byte[1 << 20]);
    FileDevice holder = FileDevice.open(member, Access.READ_WRITE);
    // Each pause begins with a copy of this. The first outlasts all the pauses of a quick machine.
    CompletableFuture<Void> stop =
        new CompletableFuture<>() {
          private int pauses;

          @Override
          public CompletableFuture<Void> copy() {
            if (++pauses == 1) {
              new CompletableFuture<Void>().completeOnTimeout(null, 11, TimeUnit.SECONDS).join();
            } else if (pauses == 3) {
              holder.close();
            }
            return super.copy();
          }
        };
    PrintWriter quiet = new PrintWriter(new StringWriter());
    Context context = new Context(quiet, quiet, new RuntimeFolders(Map.of(), Posix.uid()), stop);
    try (Disks disks = new Disks(Access.READ_WRITE, context::say);
        TimeLimitedDevice opened = MdTakeBack.open(context, disks, new Location.Local(member))) {
      assertThat(opened.sizeBytes()).isEqualTo(1 << 20);
    }
  }
}
