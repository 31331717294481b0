package weft.tools;

import static com.tngtech.archunit.core.domain.JavaCall.Predicates.target;
import static com.tngtech.archunit.core.domain.properties.HasName.Predicates.name;
import static com.tngtech.archunit.core.domain.properties.HasName.Predicates.nameMatching;
import static com.tngtech.archunit.core.domain.properties.HasOwner.Predicates.With.owner;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;

import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.io.IOException;
import java.nio.file.Files;
import java.security.SecureRandom;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Which packages may use which. */
class LayeringTest {
  private static final JavaClasses MAIN =
      new ClassFileImporter()
          .withImportOption(ImportOption.Predefined.DO_NOT_INCLUDE_TESTS)
          .importPackages("weft");

  @Test
  void noPackagesFormACycle() {
    slices().matching("weft.(**)").should().beFreeOfCycles().check(MAIN);
  }

  @Test
  void theArrayAndTheServerMeetOnlyInTheTools() {
    forbid("weft.disk..", "weft.raid..", "weft.nbd..", "weft.tools..", "io.netty..");
    forbid("weft.raid..", "weft.nbd..", "weft.tools..", "io.netty..");
    forbid("weft.nbd..", "weft.raid..", "weft.tools..");
  }

  @Test
  void eachPackageSaysWhatItMayUseAndUsesNoMore() throws IOException {
    for (String name : MAIN.stream().map(JavaClass::getPackageName).distinct().toList()) {
      String module =
          Map.of("disk", "disk-backend", "raid", "raid-core", "nbd", "nbd-server", "tools", "tools")
              .get(name.split("\\.", -1)[1]);
      String info =
          Files.readString(
              Workshop.ROOT.resolve(
                  module + "/src/main/java/" + name.replace('.', '/') + "/package-info.java"));
      List<String> allowed =
          Stream.of(
                  info.replaceAll("[\\s*]+", " ")
                      .replaceFirst(".*May use: (.*)\\. /.*", "$1")
                      .split(", ", -1))
              .map(other -> "weft." + other)
              .toList();
      noClasses()
          .that()
          .resideInAPackage(name)
          .should()
          .dependOnClassesThat(
              JavaClass.Predicates.resideInAPackage("weft..")
                  .and(
                      JavaClass.Predicates.resideOutsideOfPackages(
                          Stream.concat(allowed.stream(), Stream.of(name)).toArray(String[]::new))))
          .check(MAIN);
    }
  }

  @Test
  void noArrowRunsBackFromTheLogOrToIt() {
    forbid("weft.raid.write..", "weft.raid.journal..");
    forbid("weft.raid.rows..", "weft.raid.journal..", "weft.raid.write..");
    forbid("weft.raid.journal..", "weft.raid.engine..", "weft.raid.start..");
    forbid("weft.raid.md..", "weft.raid.meta..", "weft.raid.journal..");
  }

  @Test
  void aRunningArraysRowsAreWrittenThroughOneSeam() {
    noClasses()
        .that()
        .resideOutsideOfPackages("weft.raid.rows", "weft.raid.member", "weft.raid.assembly")
        .should()
        .callMethodWhere(target(name("rowOffsetBytes")))
        .check(MAIN);
    noClasses()
        .that()
        .resideOutsideOfPackages("weft.raid.member", "weft.raid.journal..")
        .and()
        .doNotHaveSimpleName("RowWrite")
        .and()
        .doNotHaveSimpleName("ReshapeStep") // Its backups go to the scratch space.
        .should()
        .callMethodWhere(
            target(nameMatching("write|zero")).and(target(owner(name("weft.raid.member.Member")))))
        .check(MAIN);
  }

  @Test
  void theToolsUseOnlyWhatAnEmbeddingProgramCan() {
    forbid(
        "weft.tools..",
        MAIN.stream()
            .map(JavaClass::getPackageName)
            .filter(name -> name.startsWith("weft.raid.") && !name.equals("weft.raid.model"))
            .distinct()
            .toArray(String[]::new));
  }

  @Test
  void theSimulationIsForTestsAndTheArrayCannotTellItFromTheWorld() {
    noClasses()
        .that()
        .resideOutsideOfPackage("weft.disk.sim")
        .should()
        .dependOnClassesThat()
        .resideInAPackage("weft.disk.sim")
        .check(MAIN);
    forbid("weft.raid..", "weft.disk.file..", "java.net..");
    noClasses()
        .that()
        .resideInAPackage("weft.raid..")
        .should()
        .callMethod(System.class, "nanoTime")
        .orShould()
        .callMethod(Instant.class, "now")
        .orShould()
        .callMethod(UUID.class, "randomUUID")
        .orShould()
        .dependOnClassesThat()
        .areAssignableTo(SecureRandom.class)
        .orShould()
        .dependOnClassesThat()
        .areAssignableTo(Thread.class)
        .check(MAIN);
  }

  private static void forbid(String user, String... used) {
    noClasses()
        .that()
        .resideInAPackage(user)
        .should()
        .dependOnClassesThat()
        .resideInAnyPackage(used)
        .check(MAIN);
  }
}
