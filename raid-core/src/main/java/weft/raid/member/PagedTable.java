package weft.raid.member;

import static weft.raid.md.layout.Geometry.BLOCK_BYTES;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.Stream;
import weft.disk.Buffers;
import weft.raid.md.layout.Geometry;
import weft.raid.memory.Frame;
import weft.raid.memory.PlainFrame;
import weft.raid.meta.Envelope;
import weft.raid.meta.Page;
import weft.raid.meta.Region;

/**
 * A table in one region of the private area that is too large to keep in memory, or to write whole.
 * Each {@link Page} lies on one more member than may be lost, and is read when it is first wanted.
 *
 * <p>A page that no member can give is <i>unknown</i>, and its contents are all zeros. So are the
 * pages that were never written, and all of them once anyone else has written to the array. Whoever
 * uses a table must therefore let zeros stand for the cautious answer.
 */
public final class PagedTable {
  private static final class Entry {
    final ByteBuffer contents = Envelope.newBody(Page.CONTENT_BYTES);
    final List<Runnable> waiters = new ArrayList<>();
    long version;
    boolean loaded;
    boolean dirty;
    boolean writing;
  }

  private final Members members;
  private final Region region;
  private final int capacity;

  /** The least recently used first. */
  private final Map<Long, Entry> pages = new LinkedHashMap<>(16, 0.75f, true);

  private Join lastCommit = new Join();
  private long commits;

  /**
   * It keeps up to {@code capacity} pages in memory, and beyond that those that are not yet stored.
   */
  public PagedTable(Members members, Region region, int capacity) {
    this.members = members;
    this.region = region;
    this.capacity = capacity;
  }

  /** Shows a page's contents, which are good only during the call. */
  public void read(long number, Consumer<ByteBuffer> reader) {
    load(
        number,
        entry -> reader.accept(entry.contents.asReadOnlyBuffer().order(ByteOrder.LITTLE_ENDIAN)));
  }

  /**
   * Changes a page in memory. It is durable after a {@link #commit} that begins once the editor has
   * run.
   */
  public void change(long number, Consumer<ByteBuffer> editor) {
    load(
        number,
        entry -> {
          editor.accept(entry.contents.clear());
          entry.dirty = true;
        });
  }

  /** Stores the changed pages. A power cut leaves each either as it was or as it is now. */
  public void commit(Runnable then) {
    Join earlier = lastCommit;
    lastCommit = new Join();
    Runnable ended = lastCommit.add();
    earlier.then(
        () ->
            store(
                () -> {
                  ended.run();
                  then.run();
                }));
  }

  private void store(Runnable then) {
    Join join = new Join();
    List<Entry> written = new ArrayList<>();
    // Above all earlier versions, even those of a page that could not be read.
    long least =
        (members.working().stream().mapToLong(one -> one.superblock().events()).max().orElse(0)
                << 28)
            + Page.PLACES * ++commits;
    pages.forEach(
        (number, entry) -> {
          if (entry.dirty) {
            entry.dirty = false;
            entry.writing = true;
            written.add(entry);
            entry.version = Math.max(entry.version + 1, least + (entry.version + 1) % Page.PLACES);
            Page page = new Page(number, entry.version, entry.contents);
            holders(number)
                .forEach(
                    member ->
                        member.writeMetadata(
                            page.offsetBytes(member.area().span(region)),
                            page.encode(member.superblock(), member.area().era()),
                            join.addRequest()));
          }
        });
    join.then(
        () ->
            members.flush(
                () -> {
                  written.forEach(entry -> entry.writing = false);
                  evict();
                  then.run();
                }));
  }

  private void load(long number, Consumer<Entry> then) {
    Entry entry = pages.computeIfAbsent(number, first -> new Entry());
    if (entry.loaded) {
      then.accept(entry);
      return;
    }
    entry.waiters.add(() -> then.accept(entry));
    if (entry.waiters.size() > 1) {
      return;
    }
    List<Member> holders = holders(number);
    List<Page> found = new ArrayList<>();
    Join join = new Join();
    holders.forEach(member -> readCopies(member, number, found, join.add()));
    join.then(
        () -> {
          found.stream()
              .max(Comparator.comparingLong(Page::version))
              .ifPresent(
                  newest -> {
                    entry.version = newest.version();
                    entry.contents.put(0, newest.contents(), 0, Page.CONTENT_BYTES);
                    entry.dirty =
                        members.records().writable()
                            && found.stream()
                                    .filter(page -> page.version() == newest.version())
                                    .count()
                                < holders.size();
                  });
          // Nobody may rely on a version that some holder lacks, since the loss of the others would
          // undo it.
          if (entry.dirty) {
            commit(() -> show(entry));
          } else {
            show(entry);
          }
        });
  }

  private void show(Entry entry) {
    entry.loaded = true;
    List.copyOf(entry.waiters).forEach(Runnable::run);
    entry.waiters.clear();
    evict();
  }

  /** If either place cannot be read, the other may be the older, so neither counts. */
  private void readCopies(Member member, long number, List<Page> found, Runnable then) {
    Frame[] places =
        Stream.generate(() -> new PlainFrame(Buffers.aligned(BLOCK_BYTES)))
            .limit(Page.PLACES)
            .toArray(Frame[]::new);
    member.read(
        Page.offsetBytes(member.area().span(region), number),
        places,
        Priority.DEMAND,
        arrived -> {
          for (Frame place : arrived ? places : new Frame[0]) {
            Page.decode(place.bytes(), number, member.superblock(), member.area().era())
                .ifPresent(found::add);
          }
          then.run();
        });
  }

  /** The pages take turns at the slots, which spreads the load. */
  private List<Member> holders(long number) {
    Geometry geometry = members.geometry();
    return members.working().stream()
        .filter(one -> one.area().layout().has(region))
        .filter(
            one ->
                Math.floorMod(one.state().slot() - number, geometry.slots()) <= geometry.parities())
        .toList();
  }

  private void evict() {
    for (Iterator<Entry> oldest = pages.values().iterator();
        pages.size() > capacity && oldest.hasNext(); ) {
      Entry entry = oldest.next();
      if (entry.loaded && !entry.dirty && !entry.writing && entry.waiters.isEmpty()) {
        oldest.remove();
      }
    }
  }
}
