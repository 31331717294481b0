package weft.raid.member;

import java.util.function.Consumer;
import weft.disk.BlockDevice;
import weft.disk.DeviceException;
import weft.disk.Futures;
import weft.disk.Loop;

/** Asks a member or a journal whether it is still there, one question at a time. */
public final class PresenceCheck {
  public static final long PERIOD_NANOS = 5_000_000_000L;

  private final Loop loop;
  private final BlockDevice device;
  private final Consumer<Throwable> onGone;
  private volatile boolean asking;

  /** {@code onGone} hears the cause, on the loop. */
  public PresenceCheck(Loop loop, BlockDevice device, Consumer<Throwable> onGone) {
    this.loop = loop;
    this.device = device;
    this.onGone = onGone;
  }

  public void check(long neededBytes) {
    if (asking) {
      return;
    }
    asking = true;
    Futures.after(
        device.checkPresent(neededBytes),
        failure -> {
          asking = false;
          if (failure != null && DeviceException.kindOf(failure).isFinal()) {
            loop.execute(() -> onGone.accept(Futures.cause(failure)));
          }
        });
  }
}
