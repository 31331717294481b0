package weft.disk;

/**
 * A run of bytes that are alike.
 *
 * @param hole true only if the run certainly reads as zeros; false is always safe
 */
public record Extent(long lengthBytes, boolean hole) {}
