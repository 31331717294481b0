package weft.nbd.loop;

/** Exceptions that nobody expected. */
public final class Bugs {
  private Bugs() {}

  /** Hands a bug to the thread's handler, where Netty would log it or swallow it. */
  public static void report(Throwable bug) {
    Thread thread = Thread.currentThread();
    thread.getUncaughtExceptionHandler().uncaughtException(thread, bug);
  }
}
