package weft.raid.write.batch;

import java.util.function.Consumer;
import weft.disk.Loop;
import weft.raid.cache.MatrixStripeCache;
import weft.raid.md.layout.Geometry;
import weft.raid.md.parity.RowCode;
import weft.raid.member.Members;

/**
 * What every kind of work on a running array shares. All of it belongs to the loop.
 *
 * @param onRoom to be run when frames of the cache may have become free
 */
public record Parts(
    Loop loop,
    Geometry geometry,
    RowCode code,
    Members members,
    MatrixStripeCache cache,
    RowLocks locks,
    Counters counters,
    Runnable onRoom,
    Consumer<String> listener) {}
