package weft.nbd.server;

import weft.disk.BlockDevice;

/**
 * What a server offers: the components of the exported {@code Export}, which this package may not
 * use.
 */
public record Volume(String name, BlockDevice device, boolean rotational, int blockBytes) {}
