package weft.raid.batch;

import java.util.function.Consumer;
import weft.disk.Loop;
import weft.raid.cache.BlockCache;
import weft.raid.layout.Geometry;
import weft.raid.member.Members;
import weft.raid.parity.RowCode;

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
    BlockCache cache,
    RowLocks locks,
    Counters counters,
    Runnable onRoom,
    Consumer<String> listener) {}
