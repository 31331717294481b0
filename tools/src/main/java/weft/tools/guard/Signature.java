package weft.tools.guard;

/**
 * Something recognised on a device, and the whole sectors that give it away.
 *
 * @param what words that complete "it holds ..."
 */
public record Signature(String what, long offsetBytes, int lengthBytes) {}
