package weft.tools;

import java.io.IOException;
import java.nio.file.Path;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;
import weft.disk.support.SmallFiles;
import weft.tools.cli.Manual;
import weft.tools.host.TextFiles;
import weft.tools.service.Units;

/** Writes, for the build, the files of the packages that are made from others. */
public final class Packaging {
  private Packaging() {}

  /** The arguments are the build's folder, in which {@code lib} has the jars, and the version. */
  public static void main(String[] args) throws IOException {
    Path share = Path.of(args[0], "share");
    Manual.write(share);
    Units.writeTemplates(Path.of(args[0], "deb-units"), "/usr/bin/weft");
    Units.writeTemplates(share.resolve("systemd"), "/opt/weft-" + args[1] + "/bin/weft");
    for (Path jar : SmallFiles.list(Path.of(args[0], "lib"), "*.jar")) {
      String library = String.valueOf(jar.getFileName()).replaceFirst("-\\d.*", "");
      copyNotices(jar, share.resolve("doc/weft/licenses").resolve(library));
    }
  }

  private static void copyNotices(Path jar, Path folder) throws IOException {
    try (ZipFile zip = new ZipFile(jar.toFile())) {
      for (ZipEntry entry :
          zip.stream()
              .filter(one -> one.getName().matches("META-INF/[^/]*(LICENSE|NOTICE)[^/]*"))
              .toList()) {
        TextFiles.write(
            folder.resolve(entry.getName().substring("META-INF/".length())),
            zip.getInputStream(entry).readAllBytes());
      }
    }
  }
}
