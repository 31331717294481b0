package weft.nbd.server;

import io.netty.channel.ChannelHandlerContext;
import java.io.IOException;
import java.net.ProtocolException;
import java.util.concurrent.CancellationException;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import weft.disk.BlockDevice;
import weft.nbd.loop.BusyPoll;
import weft.nbd.loop.Failures;
import weft.nbd.protocol.Protocol;
import weft.nbd.protocol.Request;

/**
 * Admits one connection's requests to its {@link Dispatcher}, in the order of their arrival, and
 * sends their replies, in the order of completion. All of it runs on the loop.
 *
 * <p>A request is <em>admitted</em> when its header fits the limits, <em>running</em> once its data
 * has come, and in flight until its reply has left. While the next header does not fit, the
 * connection is <em>paused</em>: its backlog waits in the inbox and then in the socket.
 *
 * <p>A client that gives up on a connection sends its writes again on another. A stale copy that
 * ran later could undo newer data, so the backlog is dropped when the peer goes, unless it ends in
 * DISC.
 *
 * <p>A device may complete a future from within any call. So a completion never starts a request:
 * it leaves that to a later task.
 */
@SuppressWarnings("FutureReturnValueIgnored") // Nothing waits for a close or a timer.
final class Transmission implements Budget.Waiter, Replies.Listener {

  /** For one connection. Linux's client sends at most 128. */
  static final int MAX_REQUESTS = 256;

  /** The largest request, and a little beside it. */
  static final int MAX_PAGES = PagePool.pagesFor(33 << 20);

  /** How long a stopping server waits for a client to take its last replies. */
  static final int STOP_GRACE_SECONDS = 2;

  /** Checks in a row without progress, after which a client's memory may be taken back. */
  static final int STALL_CHECKS = 3;

  /** After a pause of this many checks, the client may have given up on the connection. */
  private static final int LONG_PAUSE_CHECKS = 5;

  /** How long such a connection then waits, so that a hang-up shows before its old requests run. */
  private static final int HANG_UP_MILLIS = 500;

  private static final int LEAN_REQUESTS = 64;

  private static final int INBOX_PAGES = 2;

  private enum Input {
    /** Requests are carried out as they come. */
    OPEN,
    /** A reply could not be sent. Nothing starts until the input has been read to its end. */
    SUSPECT,
    /** The peer has finished, with a DISC that is still in the backlog. */
    DRAINING,
    /** No more requests will start. */
    ENDED
  }

  private final ChannelHandlerContext context;
  private final Inbox inbox;
  private final BlockDevice device;
  private final PagePool pool;
  private final Budget budget;
  private final Consumer<String> log;
  private final Runnable onEnd;
  private final RequestDecoder decoder;
  private final Replies replies;
  private final Terms terms;
  private final BusyPoll busyPoll;
  private final Dispatcher dispatcher;

  private Input input = Input.OPEN;
  private int inFlight;
  private int heldPages;
  private int backlogPages;
  private int writesInTurn;

  // The decoder's current request, once it has been admitted.
  private boolean admitted;
  private int admittedPages;
  private int admittedError;

  private boolean paused;
  private boolean hungUp;
  private boolean wakeScheduled;
  private boolean flushScheduled;
  private boolean stopping;
  private boolean graceScheduled;
  private boolean closed;
  private boolean ended;
  private int stalledChecks;
  private int pausedChecks;
  private long trickledBytes;
  private boolean failureLogged;

  Transmission(
      ChannelHandlerContext context,
      Inbox inbox,
      BlockDevice device,
      Terms terms,
      Service service,
      Consumer<String> log,
      Runnable onEnd) {
    this.context = context;
    this.inbox = inbox;
    this.device = device;
    this.pool = service.pool;
    this.budget = service.budget;
    this.log = log;
    this.onEnd = onEnd;
    decoder = new RequestDecoder(inbox);
    this.terms = terms;
    replies = new Replies(context, terms.structured(), this);
    busyPoll = service.busyPoll;
    dispatcher = new Dispatcher(device, service, context.executor(), this::completed);
  }

  /** The inbox has grown. */
  void received(int bytes) {
    // A byte now and then is not progress, or a client could sit on its pages for ever.
    trickledBytes += bytes;
    if (trickledBytes >= PagePool.PAGE_BYTES) {
      progressed();
    }
    pump();
    int excess = inbox.pages() - INBOX_PAGES - admittedPages - backlogPages;
    if (excess > 0) {
      backlogPages += excess;
      if (!budget.addBacklog(excess)) {
        drop("it hung up with more requests waiting than there is room for");
      }
    }
  }

  /** The socket has nothing more for this turn of the loop. */
  void turnEnded() {
    busyPoll.received(writesInTurn);
    writesInTurn = 0;
    flush();
  }

  private void flush() {
    replies.flush();
    closeIfDone();
  }

  /** Everything that the peer will send has been received. */
  void inputEnded() {
    hungUp = true;
    if (input == Input.OPEN || input == Input.SUSPECT) {
      if (decoder.endsInDisconnect()) {
        input = Input.DRAINING;
        wake();
      } else {
        dropInput();
      }
    }
    closeIfDone();
  }

  void channelClosed() {
    closed = true;
    inputEnded();
  }

  /**
   * The connection closes as soon as no request is in flight, and admits none after one second.
   * Later ones get no answer: Linux and qemu send those again, but would pass an error on to their
   * users.
   */
  void stop() {
    stopping = true;
    context.executor().schedule(this::stopAdmitting, 1, TimeUnit.SECONDS);
    wake();
  }

  private void stopAdmitting() {
    if (input == Input.OPEN && !decoder.endsInDisconnect()) {
      dropInput();
    }
    wake();
  }

  boolean open() {
    return input == Input.OPEN;
  }

  long longestWaitChecks() {
    return dispatcher.longestWaitChecks();
  }

  /** Drops a client that has sat on memory since the last check, if others are waiting for it. */
  void checkProgress() {
    dispatcher.countCheck();
    boolean waitsForPeer = inFlight > dispatcher.running() && heldPages > 0;
    stalledChecks = waitsForPeer || input == Input.SUSPECT ? stalledChecks + 1 : 0;
    pausedChecks = paused ? pausedChecks + 1 : 0;
    if (stalledChecks >= STALL_CHECKS && (input == Input.SUSPECT || budget.contended())) {
      drop("it stalled while holding memory that other clients need");
    } else if (paused && inFlight == 0) {
      wake(); // The reserve may have room by now, and the budget wakes only its first waiter.
    }
  }

  @Override
  public void progressed() {
    stalledChecks = 0;
    trickledBytes = 0;
  }

  /** A timer and not a task, so that the sockets are polled, and a hang-up is seen, first. */
  @Override
  public void wake() {
    if (!wakeScheduled) {
      wakeScheduled = true;
      context
          .executor()
          .schedule(
              this::resume,
              pausedChecks >= LONG_PAUSE_CHECKS ? HANG_UP_MILLIS : 0,
              TimeUnit.MILLISECONDS);
    }
  }

  private void resume() {
    wakeScheduled = false;
    try {
      pump();
      flush();
    } catch (RuntimeException | Error bug) {
      Failures.reportBug(bug);
      drop("the server failed");
    }
  }

  private void pump() {
    paused = false;
    try {
      boolean more = true;
      while (more && (input == Input.OPEN || input == Input.DRAINING)) {
        more = advance();
      }
    } catch (ProtocolException broken) {
      log.accept("was dropped: " + broken.getMessage() + ".");
      dropInput();
    }
    if (input == Input.ENDED) {
      inbox.clear();
    }
    inbox.shrink();
    if (!hungUp) {
      context.channel().config().setAutoRead(!paused || !inbox.full());
    }
  }

  /** Takes the next request as far as it can go, and says whether another may follow. */
  private boolean advance() throws ProtocolException {
    Request request = decoder.current();
    if (request == null) {
      return false;
    }
    if (request.type() == Protocol.CMD_DISC) {
      endInput();
      return false;
    }
    if (!admitted && !admit(request)) {
      paused = true;
      dispatcher.defer(request);
      return false;
    }
    if (admittedError != Protocol.OK) {
      if (!decoder.discardData()) {
        return false;
      }
      admitted = false;
      dispatcher.dropDeferred();
      replies.add(request, admittedError);
      return true;
    }
    Payload data = decoder.takeData();
    inbox.await(data == null ? request.dataBytes() : 0);
    if (data == null) {
      dispatcher.defer(request);
      return false;
    }
    if (request.asks()) {
      data = Payload.allocate(pool, Commands.replyBytes(request));
    }
    int pages = admittedPages;
    admitted = false;
    admittedPages = 0;
    writesInTurn += request.type() == Protocol.CMD_WRITE ? 1 : 0;
    if (dispatcher.run(request, data, pages)) {
      answer(request, data, pages, Protocol.OK);
    }
    return true;
  }

  private boolean admit(Request request) {
    int error = Commands.check(request, device, terms);
    int pages = 0;
    if (error == Protocol.OK && request.asks()) {
      pages = PagePool.pagesFor(Commands.replyBytes(request));
    } else if (error == Protocol.OK && request.type() == Protocol.CMD_WRITE) {
      pages = inbox.pagesSpanned((int) request.lengthBytes());
    }
    if (inFlight >= (inbox.lean() ? LEAN_REQUESTS : MAX_REQUESTS)
        || heldPages + pages > MAX_PAGES) {
      budget.leave(this);
      return false;
    }
    if (!budget.take(this, pages, heldPages)) {
      return false;
    }
    pausedChecks = 0;
    inFlight++;
    heldPages += pages;
    admitted = true;
    admittedPages = pages;
    admittedError = error;
    return true;
  }

  private void completed(Request request, Payload data, int pages, @Nullable Throwable failure) {

    if (failure instanceof CancellationException && input == Input.ENDED) {
      // It was withdrawn. With no answer, a client that reconnects sends it again.
      data.release();
      release(1, pages);
      return;
    }
    answer(request, data, pages, failure == null ? Protocol.OK : Commands.errorFor(failure));
    if (!flushScheduled) {
      flushScheduled = true;
      context.executor().execute(this::flushBatch);
    }
    // Once: a failed device fails every request, and a client may try thousands a second.
    if (failure != null && !failureLogged) {
      failureLogged = true;
      if (failure instanceof IOException) {
        log.accept("got an error: " + failure.getMessage());
      } else {
        Failures.reportBug(failure);
      }
    }
  }

  private void flushBatch() {
    flushScheduled = false;
    flush();
  }

  private void answer(Request request, Payload data, int pages, int error) {
    if (request.asks() && error == Protocol.OK) {
      replies.add(request, data);
    } else {
      data.release();
      release(0, pages);
      replies.add(request, error);
    }
  }

  @Override
  public void sent(int count, int pages, boolean delivered) {
    progressed();
    release(count, pages);
    if (!delivered && input == Input.OPEN) {
      input = Input.SUSPECT;
      budget.leave(this);
    }
    if (paused || stopping || input != Input.OPEN) {
      wake();
    }
  }

  private void release(int requests, int pages) {
    inFlight -= requests;
    heldPages -= pages;
    budget.give(pages);
  }

  private void endInput() {
    input = Input.ENDED;
    dispatcher.dropDeferred();
    if (admitted) {
      admitted = false;
      release(1, admittedPages);
      admittedPages = 0;
    }
    inbox.clear();
    budget.leave(this);
    budget.addBacklog(-backlogPages);
    backlogPages = 0;
  }

  /** Ends the input without a DISC, so that long changes that await their turn go too. */
  private void dropInput() {
    endInput();
    dispatcher.withdrawWaiting();
  }

  private void drop(String reason) {
    log.accept("was dropped: " + reason + ".");
    dropInput();
    context.close();
    wake();
  }

  /** Closes the channel, and then reports the end, as soon as nothing is left to wait for. */
  private void closeIfDone() {
    if (stopping && input == Input.OPEN && inFlight == 0 && !paused) {
      endInput();
    }
    if (input == Input.ENDED && inFlight == 0) {
      if (!closed) {
        context.close();
      } else if (!ended) {
        ended = true;
        log.accept("disconnected.");
        onEnd.run();
      }
    } else if (stopping && dispatcher.running() == 0 && !graceScheduled) {
      graceScheduled = true;
      context.executor().schedule(this::endGrace, STOP_GRACE_SECONDS, TimeUnit.SECONDS);
    }
  }

  private void endGrace() {
    graceScheduled = false;
    if (dispatcher.running() == 0 && !closed) {
      context.close();
    }
  }
}
