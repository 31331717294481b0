package weft.raid.read.load;

import static java.util.Objects.requireNonNull;

import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;
import weft.raid.cache.Block;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.md.layout.Geometry;
import weft.raid.member.Join;
import weft.raid.member.Member;
import weft.raid.member.Members;
import weft.raid.member.Priority;
import weft.raid.memory.Frame;
import weft.raid.read.hint.Pipeline;
import weft.raid.rows.RowIo;

/** Does the I/O of the {@link Pipeline}. */
public final class HintedReads implements Pipeline.Host {
  private final Loop loop;
  private final Members members;
  private final RowIo io;
  private final MatrixStripeCache cache;
  private final Geometry geometry;
  private final Loader loader;
  private final ReadAhead readAhead;

  public HintedReads(
      Loop loop, RowIo io, MatrixStripeCache cache, Loader loader, ReadAhead readAhead) {
    this.loop = loop;
    this.io = io;
    members = io.members();
    this.cache = cache;
    this.loader = loader;
    this.readAhead = readAhead;
    geometry = members.geometry();
  }

  @Override
  public long roomBlocks() {
    return Math.min(readAhead.roomBlocks(), cache.frames() / 2);
  }

  @Override
  public boolean fetch(long firstBlock, long endBlock) {
    for (long number = firstBlock; number < endBlock; number++) {
      Block block = cache.get(number);
      if (block != null) {
        cache.keep(block);
      } else if (!cache.mayLoadAhead() || loader.start(number, Priority.PREFETCH, false) == null) {
        return false;
      }
    }
    return true;
  }

  @Override
  public void submit() {
    loader.submit();
  }

  @Override
  public void release(long firstBlock, long endBlock) {
    cache.release(firstBlock, endBlock);
  }

  @Override
  public void borrow(long firstBlock, long endBlock, Consumer<Frame[]> borrower) {
    Join loaded = new Join();
    for (long number = firstBlock; number < endBlock; number++) {
      Block block = cache.get(number);
      if (block != null && block.loading()) {
        Runnable arrive = loaded.add();
        Load.observe(block, (same, succeeded) -> arrive.run());
      }
    }
    loaded.then(() -> loop.execute(() -> lend(firstBlock, endBlock, borrower)));
  }

  /** A pinned block never changes: a write goes to a copy. */
  private void lend(long firstBlock, long endBlock, Consumer<Frame[]> borrower) {
    List<Block> blocks =
        LongStream.range(firstBlock, endBlock)
            .mapToObj(cache::get)
            .filter(Objects::nonNull)
            .filter(block -> !block.loading())
            .toList();
    if (blocks.size() < endBlock - firstBlock) {
      borrower.accept(new Frame[0]);
      return;
    }
    blocks.forEach(cache::pin);
    borrower.accept(blocks.toArray(new Frame[0]));
  }

  @Override
  public void giveBack(Frame[] frames) {
    for (Frame frame : frames) {
      cache.unpin((Block) frame);
    }
    if (frames.length > 0) {
      loop.execute(cache::signalRoom);
    }
  }

  @Override
  public boolean anyPassesOn() {
    return members.anyRemote();
  }

  @Override
  public boolean passesOn(long block) {
    Member member = memberOf(block);
    return member != null && member.state().whole() && member.device().takesHints();
  }

  @Override
  public void passOn(long firstBlock, long endBlock, Runnable then) {
    io.hint(
        requireNonNull(memberOf(firstBlock)),
        geometry.rowOf(firstBlock),
        endBlock - firstBlock,
        taken -> then.run());
  }

  @Override
  public boolean busy(long block) {
    Member member = memberOf(block);
    return member != null && member.busy();
  }

  private @Nullable Member memberOf(long block) {
    return members.at(geometry.slotOf(block));
  }
}
