package weft.nbd;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.netty.channel.socket.ChannelInputShutdownEvent;
import java.io.IOException;
import java.net.ProtocolException;
import java.util.concurrent.ScheduledFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** One client's channel: it feeds the handshake, then the transmission, and watches the time. */
@SuppressWarnings("FutureReturnValueIgnored") // A failed write or close ends in channelInactive.
final class Connection extends ChannelInboundHandlerAdapter {
  /** How long a handshake may take, and how often a client is checked for a stall. */
  static final int PATIENCE_SECONDS = 15;

  private final Service service;
  private final Export export;
  private final Channel channel;
  private final Consumer<String> log;
  private final Inbox inbox;
  private @Nullable Negotiation negotiation;
  private @Nullable Transmission transmission;
  private @Nullable ScheduledFuture<?> watchdog;

  Connection(Service service, Export export, Channel channel, Consumer<String> log) {
    this.service = service;
    this.export = export;
    this.channel = channel;
    this.log = log;
    inbox = new Inbox(service.pool());
    ChannelConfig config = channel.config();
    config.setRecvByteBufAllocator(new Receiver(inbox, config));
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
                this::checkProgress, PATIENCE_SECONDS, PATIENCE_SECONDS, TimeUnit.SECONDS);
    negotiation = new Negotiation(inbox, export, context::write);
    negotiation.greet();
    context.flush();
  }

  @Override
  public void channelRead(ChannelHandlerContext context, Object message) {
    inbox.add((ByteBuf) message);
    if (negotiation != null) {
      negotiate(context, negotiation);
    }
    if (transmission != null) {
      transmission.received();
    } else if (negotiation == null) {
      inbox.clear();
    }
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
              context, inbox, export.device(), service, log, () -> service.ended(this));
      log.accept("connected.");
    } else if (outcome == Negotiation.Outcome.CLOSE) {
      negotiation = null;
      context.close();
    }
  }

  @Override
  public void channelReadComplete(ChannelHandlerContext context) {
    if (transmission != null) {
      transmission.flush();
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
    if (!(cause instanceof IOException)) {
      NettyLoop.report(cause);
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
    } else {
      channel.close();
    }
  }

  private void checkProgress() {
    if (transmission != null) {
      transmission.checkProgress();
    } else {
      log.accept("was dropped: its handshake took more than " + PATIENCE_SECONDS + " s.");
      channel.close();
    }
  }
}
