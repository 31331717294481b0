package weft.raid.member;

import weft.raid.model.MemberStatus;

/** What one member has done since the array opened. */
final class Meter {
  private long readBytes;
  private long writtenBytes;
  private long errors;
  private long busyNanos;
  private long sinceNanos;
  private int running;

  void started(long nowNanos) {
    if (running++ == 0) {
      sinceNanos = nowNanos;
    }
  }

  void ended(Request request, boolean succeeded, long nowNanos) {
    if (--running == 0) {
      busyNanos += nowNanos - sinceNanos;
    }
    readBytes += succeeded && request.kind == Request.Kind.READ ? request.bytes : 0;
    writtenBytes += succeeded && request.kind == Request.Kind.WRITE ? request.bytes : 0;
  }

  void error() {
    errors++;
  }

  MemberStatus.Load load(long nowNanos) {
    long busy = busyNanos + (running > 0 ? nowNanos - sinceNanos : 0);
    return new MemberStatus.Load(readBytes, writtenBytes, errors, busy / 1e9, running);
  }
}
