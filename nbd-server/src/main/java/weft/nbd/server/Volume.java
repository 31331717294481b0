package weft.nbd.server;

import weft.disk.BlockDevice;

/** A copy of the public {@code Export}, which this package cannot use without a cycle. */
public record Volume(String name, BlockDevice device, boolean rotational, int blockBytes) {}
