package weft.nbd.server;

/**
 * What a handshake has agreed.
 *
 * @param structured whether reads get structured replies
 * @param allocation whether the context {@code base:allocation} is selected
 */
record Terms(boolean structured, boolean allocation) {
  static final Terms PLAIN = new Terms(false, false);
}
