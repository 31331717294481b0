package weft.nbd.loop;

/** What the network thread does with exceptions. */
public final class Failures {
  private Failures() {}

  /** Hands a bug to the thread's handler, where Netty would log it or swallow it. */
  public static void reportBug(Throwable bug) {
    Thread thread = Thread.currentThread();
    thread.getUncaughtExceptionHandler().uncaughtException(thread, bug);
  }

  /** The innermost cause, which for TLS has the useful message. */
  public static Throwable rootCause(Throwable failure) {
    return failure.getCause() == null ? failure : rootCause(failure.getCause());
  }
}
