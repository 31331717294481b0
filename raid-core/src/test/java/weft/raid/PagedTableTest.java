package weft.raid;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.lang.reflect.Proxy;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import weft.raid.assembly.Assembly;
import weft.raid.assembly.Election;
import weft.raid.assembly.Survey;
import weft.raid.member.ArrayLoop;
import weft.raid.member.Members;
import weft.raid.member.PagedTable;
import weft.raid.meta.AreaLayout;
import weft.raid.meta.Page;
import weft.raid.meta.Region;
import weft.raid.model.Level;
import weft.raid.model.OpenOptions;

class PagedTableTest {
  private static final int PAGES = 20;
  private final SimulatedArray sim =
      SimulatedArray.filled(Shape.of(Level.RAID6), SimulatedArray.MIB);
  private PagedTable table;

  PagedTableTest() throws IOException {}

  /** Four pages fit in memory. */
  private void open(int... missing) throws IOException {
    ArrayLoop neverHalts =
        (ArrayLoop)
            Proxy.newProxyInstance(
                ArrayLoop.class.getClassLoader(),
                new Class<?>[] {ArrayLoop.class},
                (proxy, method, arguments) ->
                    switch (method.getName()) {
                      case "halt" -> throw new AssertionError(arguments[0]);
                      case "haltReason" -> null;
                      case "halted" -> false;
                      case "forDevices" -> sim.loop;
                      default -> method.invoke(sim.loop, arguments);
                    });
    OpenOptions options = SimulatedArray.small();
    Assembly assembly =
        new Assembly(Election.of(Survey.of(sim.loop, sim.without(missing)), options));
    table = new PagedTable(new Members(neverHalts, assembly, options), Region.SCRATCH, 4);
  }

  private void change(int value) {
    for (int page = 0; page < PAGES; page++) {
      table.change(
          page, contents -> contents.putInt(0, value).putInt(Page.CONTENT_BYTES - 4, value));
    }
    sim.loop.runFor(SimulatedArray.SECOND / 10);
  }

  private void store(int value) throws IOException {
    change(value);
    CompletableFuture<Void> stored = new CompletableFuture<>();
    table.commit(() -> stored.complete(null));
    sim.loop.await(stored);
  }

  private List<Integer> values() throws IOException {
    List<Integer> values = new ArrayList<>();
    for (int page = 0; page < PAGES; page++) {
      CompletableFuture<List<Integer>> ends = new CompletableFuture<>();
      table.read(
          page,
          contents ->
              ends.complete(List.of(contents.getInt(0), contents.getInt(Page.CONTENT_BYTES - 4))));
      assertThat(sim.loop.await(ends)).containsOnly(ends.join().get(0));
      values.add(ends.join().get(0));
    }
    return values;
  }

  @Test
  void pagesStartAsZerosAndSurviveEvictionAndAnyToleratedLoss() throws IOException {
    open();
    assertThat(values()).containsOnly(0);
    store(7);
    long reads = sim.reads();
    assertThat(values()).containsOnly(7);
    assertThat(sim.reads()).as("the reads of evicted pages").isGreaterThan(reads);
    for (int lost = 1; lost < sim.disks.size(); lost++) {
      sim.cutPower();
      open(lost - 1, lost);
      assertThat(values()).containsOnly(7);
    }
  }

  @Test
  void aCutLeavesEachPageOldOrNew() throws IOException {
    Outage outage = new Outage(sim);
    Set<Integer> mixed = new HashSet<>();
    for (int nth = 1; nth < 3 * PAGES + 10; nth += 3) {
      open();
      store(1);
      outage.cutDuring(nth, () -> store(2));
      open();
      assertThat(values()).isSubsetOf(1, 2);
      mixed.addAll(values());
    }
    assertThat(mixed).containsOnly(1, 2);
  }

  @Test
  void whatWasReadAfterACutOutlivesTheLossOfMembers() throws IOException {
    Outage outage = new Outage(sim);
    for (int nth = 1; nth < 3 * PAGES + 10; nth += 7) {
      open();
      store(1);
      outage.cutDuring(nth, () -> store(2));
      open();
      List<Integer> seen = values();
      sim.cutPower();
      open(0, 1);
      assertThat(values()).isEqualTo(seen);
    }
  }

  @Test
  void aPageThatCouldNotBeReadNeverOutranksItsSuccessor() throws IOException {
    open();
    store(1);
    store(2);
    store(3);
    long firstPage = AreaLayout.FIXED_END_BYTES;
    sim.disks.forEach(disk -> disk.addBadSector(firstPage));
    store(4);
    sim.disks.forEach(disk -> disk.removeBadSector(firstPage));
    sim.cutPower();
    open();
    assertThat(values()).containsOnly(4);
  }

  @Test
  void allPagesAreUnknownOnceAnotherProgramHasWritten() throws IOException {
    open();
    store(7);
    sim.cutPower();
    sim.disks.forEach(Forgery::dropMark);
    open();
    assertThat(values()).containsOnly(0);
  }
}
