package weft.example;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import weft.disk.BlockDevice;
import weft.disk.Futures;
import weft.disk.ThreadLoop;
import weft.disk.file.Access;
import weft.disk.file.FileDevice;
import weft.raid.Raid;
import weft.raid.RaidArray;
import weft.raid.model.CreateOptions;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;

/** Embeds an array: counts its own runs on a RAID-5 of three files, which the first run makes. */
public final class Visits {
  private Visits() {}

  public static void main(String[] args) throws IOException {
    System.out.println("This is visit " + visit(Path.of(args[0])));
  }

  static long visit(Path folder) throws IOException {
    List<BlockDevice> members = new ArrayList<>();
    boolean first = Files.notExists(folder);
    Files.createDirectories(folder);
    try (ThreadLoop loop = new ThreadLoop()) {
      for (String name : List.of("a.img", "b.img", "c.img")) {
        Path file = folder.resolve(name);
        if (first) {
          FileDevice.createSparse(file, 64 << 20);
        }
        if (Files.exists(file)) { // The array can do without one.
          members.add(FileDevice.open(file, Access.READ_WRITE));
        }
      }
      if (first) {
        Raid.create(loop, new CreateOptions(Level.RAID5, 128 << 10, "visits", false), members);
      }
      OpenOptions options = new OpenOptions().cacheBytes(16 << 20).listener(System.err::println);
      try (RaidArray array = Raid.open(loop, options, members)) {
        ByteBuffer count = ByteBuffer.allocate(Long.BYTES);
        Futures.join(array.read(0, count));
        count.putLong(0, count.getLong(0) + 1);
        Futures.join(array.write(0, count));
        Futures.join(array.flush()); // Now it survives a power cut.
        return count.getLong(0);
      }
    } finally {
      members.forEach(BlockDevice::close);
    }
  }
}
