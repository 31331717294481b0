package weft.nbd.server;

import io.netty.channel.Channel;
import io.netty.util.NetUtil;
import io.netty.util.concurrent.DefaultThreadFactory;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Executor;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import weft.disk.Loop;

/**
 * Keeps each new connection of one loopback server waiting, until Linux has said that it belongs to
 * the server's own user or to root. One whose owner is unknown is refused.
 *
 * <p>Linux takes milliseconds to list its sockets. So that is done off the loop, and once for all
 * the clients that have come meanwhile.
 */
public final class OwnerCheck {
  private static final int ROOT = 0;

  private record Visitor(Channel channel, InetSocketAddress address, Volume export) {}

  private final Service service;
  private final Loop loop;
  private final int ownUid;
  private final BlockingQueue<Visitor> waiting = new LinkedBlockingQueue<>();
  private final Executor reader =
      new ThreadPoolExecutor(
          0,
          1,
          1,
          TimeUnit.SECONDS,
          new LinkedBlockingQueue<>(),
          new DefaultThreadFactory("weft-owners", true));

  public OwnerCheck(Service service, Loop loop, int ownUid) {
    this.service = service;
    this.loop = loop;
    this.ownUid = ownUid;
  }

  /** Passes a channel on to the service, or has it refused. */
  public void accept(Channel channel, Volume export) {
    if (channel.remoteAddress() instanceof InetSocketAddress client
        && channel.localAddress() instanceof InetSocketAddress server) {
      channel.config().setAutoRead(false);
      waiting.add(new Visitor(channel, client, export));
      reader.execute(() -> checkWaiting(server));
    } else {
      service.refuse(channel, "it has already gone");
    }
  }

  private void checkWaiting(InetSocketAddress server) {
    List<Visitor> visitors = new ArrayList<>();
    waiting.drainTo(visitors);
    // The list can skip a socket if others close while it is read, so a miss gets a second look.
    for (int look = 0; look < 2 && !visitors.isEmpty(); look++) {
      Map<InetSocketAddress, Integer> owners = owners(server);
      List<Visitor> unknown = new ArrayList<>();
      for (Visitor visitor : visitors) {
        Integer owner = owners.get(visitor.address);
        if (owner == null) {
          unknown.add(visitor);
        } else {
          loop.execute(() -> decide(visitor, owner));
        }
      }
      visitors = unknown;
    }
    visitors.forEach(visitor -> loop.execute(() -> decide(visitor, null)));
  }

  private static Map<InetSocketAddress, Integer> owners(InetSocketAddress server) {
    try {
      return TcpTable.owners(Path.of("/proc/net"), server);
    } catch (IOException hidden) {
      return Map.of();
    }
  }

  private void decide(Visitor visitor, @Nullable Integer owner) {
    Channel channel = visitor.channel;
    if (!channel.isActive()) {
      return; // Another socket may have its port by now, so the owner may be wrong.
    }
    if (owner != null && (owner == ownUid || owner == ROOT)) {
      service.accept(channel, visitor.export);
      channel.pipeline().fireChannelActive(); // The pipeline was empty when it first fired.
      channel.config().setAutoRead(true);
      return;
    }
    service.refuse(
        channel,
        "%s, and only the server's own user and root may come in. To admit every user of this machine, serve with --allow %s"
            .formatted(
                owner == null
                    ? "/proc/net does not say whose it is"
                    : "it belongs to user " + Integer.toUnsignedString(owner),
                NetUtil.toAddressString(visitor.address.getAddress())));
  }
}
