/** Serves any block device over the NBD protocol, and reaches those of other servers. */
module weft.nbd {
  requires transitive weft.disk;
  requires io.netty.buffer;
  requires io.netty.codec;
  requires io.netty.common;
  requires io.netty.handler;
  requires io.netty.transport;
  requires io.netty.transport.classes.epoll;
  requires io.netty.transport.unix.common;
  requires org.bouncycastle.pkix;
  requires org.bouncycastle.provider;

  exports weft.nbd;
}
