package weft.nbd.server;

import static java.util.Objects.requireNonNull;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.channel.socket.ChannelInputShutdownEvent;
import io.netty.handler.ssl.NotSslRecordException;
import io.netty.handler.ssl.SslHandler;
import java.io.IOException;
import java.net.ProtocolException;
import java.util.concurrent.ScheduledFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import javax.net.ssl.SSLException;
import org.jspecify.annotations.Nullable;
import weft.nbd.loop.Failures;

/** One client's channel: it feeds the handshake, then the transmission, and watches the time. */
@SuppressWarnings("FutureReturnValueIgnored") // A failed write or close ends in channelInactive.
final class Connection extends ChannelInboundHandlerAdapter {
  /** How long a handshake may take. */
  static final int PATIENCE_SECONDS = 15;

  /** How often a client is checked for a stall. */
  static final int CHECK_SECONDS = 1;

  private final Service service;
  private final Volume export;
  private final Channel channel;
  private final Consumer<String> log;
  private final Inbox inbox;
  private final Receiver receiver;
  private int handshakeSeconds;
  private @Nullable Negotiation negotiation;
  private @Nullable Transmission transmission;
  private @Nullable ScheduledFuture<?> watchdog;

  Connection(Service service, Volume export, Channel channel, Inbox inbox, Consumer<String> log) {
    this.service = service;
    this.export = export;
    this.channel = channel;
    this.log = log;
    this.inbox = inbox;
    ChannelConfig config = channel.config();
    receiver = new Receiver(inbox);
    config.setRecvByteBufAllocator(receiver);
    // Either direction may end first: requests before a DISC are carried out even so.
    config.setOption(ChannelOption.ALLOW_HALF_CLOSURE, true);
    config.setAutoClose(false);
  }

  @Override
  public void channelActive(ChannelHandlerContext context) {
    watchdog =
        context
            .executor()
            .scheduleWithFixedDelay(
                this::checkProgress, CHECK_SECONDS, CHECK_SECONDS, TimeUnit.SECONDS);
    negotiation = new Negotiation(inbox, export, service.tls != null, context::write);
    negotiation.greet();
    context.flush();
  }

  @Override
  public void channelRead(ChannelHandlerContext context, Object message) {
    int bytes = ((ByteBuf) message).readableBytes();
    if (receiver.encrypted()) {
      inbox.addCopy((ByteBuf) message);
    } else {
      long before = inbox.bytes();
      inbox.add((ByteBuf) message);
      bytes = (int) (inbox.bytes() - before);
    }
    if (negotiation != null) {
      negotiate(context, negotiation);
    }
    if (transmission != null) {
      transmission.received(bytes);
    } else if (negotiation == null) {
      inbox.clear();
    } else {
      inbox.shrink();
    }
  }

  boolean open() {
    return negotiation != null || (transmission != null && transmission.open());
  }

  long longestWaitSeconds() {
    return transmission == null ? 0 : transmission.longestWaitChecks() * CHECK_SECONDS;
  }

  private void negotiate(ChannelHandlerContext context, Negotiation handshake) {
    Negotiation.Outcome outcome;
    try {
      outcome = handshake.advance();
    } catch (ProtocolException broken) {
      log.accept("was dropped: " + broken.getMessage() + ".");
      outcome = Negotiation.Outcome.CLOSE;
    }
    context.flush();
    if (outcome == Negotiation.Outcome.TRANSMIT) {
      negotiation = null;
      transmission =
          new Transmission(
              context,
              inbox,
              export.device(),
              handshake.terms(),
              service,
              log,
              () -> service.ended(this));
      log.accept("connected.");
    } else if (outcome == Negotiation.Outcome.START_TLS) {
      inbox.clear(); // Bytes after STARTTLS came in the clear, and may have been injected.
      receiver.encrypt();
      SslHandler tls = new SslHandler(requireNonNull(service.tls).accept());
      tls.setHandshakeTimeoutMillis(0);
      tls.setCloseNotifyFlushTimeoutMillis(100);
      context
          .pipeline()
          .addBefore(context.name(), null, tls)
          .addBefore(context.name(), null, new Pacer());
    } else if (outcome == Negotiation.Outcome.CLOSE) {
      negotiation = null;
      context.close();
    }
  }

  @Override
  public void channelReadComplete(ChannelHandlerContext context) {
    if (transmission != null) {
      transmission.turnEnded();
    }
  }

  @Override
  public void userEventTriggered(ChannelHandlerContext context, Object event) {
    if (event instanceof ChannelInputShutdownEvent) {
      if (transmission != null) {
        transmission.inputEnded();
      } else {
        context.close();
      }
    }
  }

  @Override
  public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
    if (cause.getCause() instanceof SSLException refused) {
      Throwable root = Failures.rootCause(refused);
      String why = root instanceof NotSslRecordException ? "not TLS" : root.getMessage();
      log.accept("was dropped: TLS failed (" + why + ").");
    } else if (!(cause instanceof IOException)) {
      Failures.reportBug(cause);
    }
    context.close();
  }

  @Override
  public void channelInactive(ChannelHandlerContext context) {
    if (watchdog != null) {
      watchdog.cancel(false);
    }
    if (transmission != null) {
      transmission.channelClosed();
    } else {
      negotiation = null;
      inbox.clear();
      service.ended(this);
    }
  }

  /** Ends the connection as soon as its requests in flight are answered. */
  void stop() {
    if (transmission != null) {
      transmission.stop();
    } else if (negotiation != null) {
      negotiation.stop();
      handshakeSeconds = PATIENCE_SECONDS - Transmission.STOP_GRACE_SECONDS;
    }
  }

  boolean lean() {
    return inbox.lean();
  }

  boolean negotiating() {
    return transmission == null;
  }

  void drop(String reason) {
    log.accept("was dropped: " + reason + ".");
    channel.close();
  }

  private void checkProgress() {
    if (transmission != null) {
      transmission.checkProgress();
    } else if (++handshakeSeconds >= PATIENCE_SECONDS) {
      drop("its handshake took too long");
    }
  }
}
