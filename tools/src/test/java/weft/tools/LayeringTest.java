package weft.tools;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.util.List;
import org.junit.jupiter.api.Test;

/** Which packages may use which. */
class LayeringTest {
  private static final JavaClasses MAIN =
      new ClassFileImporter()
          .withImportOption(ImportOption.Predefined.DO_NOT_INCLUDE_TESTS)
          .importPackages("weft");

  /** From the bottom up. Each may use only those before it. */
  private static final List<String> RAID =
      List.of(
          "model",
          "layout",
          "memory",
          "parity",
          "plan",
          "format",
          "calibrate",
          "prefetch",
          "cache",
          "assembly",
          "setup",
          "member",
          "hint",
          "batch",
          "log",
          "destage",
          "walk",
          "engine",
          "recovery");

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
  void theArraysPackagesUseOnlyLowerOnes() {
    assertThat(MAIN.getPackage("weft.raid").getSubpackages())
        .extracting(one -> one.getRelativeName())
        .containsExactlyInAnyOrderElementsOf(RAID);
    for (int layer = 0; layer < RAID.size() - 1; layer++) {
      forbid("weft.raid." + RAID.get(layer), raidPackagesFrom(layer + 1));
    }
  }

  @Test
  void theToolsUseOnlyWhatAnEmbeddingProgramCan() {
    forbid("weft.tools..", raidPackagesFrom(1));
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
        .dependOnClassesThat()
        .areAssignableTo(Thread.class)
        .check(MAIN);
  }

  private static String[] raidPackagesFrom(int layer) {
    return RAID.stream().skip(layer).map(name -> "weft.raid." + name).toArray(String[]::new);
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
