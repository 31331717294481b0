package weft.raid.batch;

import java.util.function.Consumer;
import weft.disk.Loop;
import weft.raid.cache.BlockCache;
import weft.raid.layout.Geometry;
import weft.raid.member.Members;
import weft.raid.parity.RowCode;

/** What every kind of work on a running array shares. All of it belongs to the loop. */
public record Parts(
    Loop loop,
    Geometry geometry,
    RowCode code,
    Members members,
    BlockCache cache,
    RowLocks locks,
    Counters counters,
    Consumer<String> listener) {}
