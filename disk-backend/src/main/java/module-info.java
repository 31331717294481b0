/**
 * Block devices: the one interface that every layer shares, and its local, remote and simulated
 * kinds.
 */
@SuppressWarnings("module") // Those that it exports to are built after it.
module weft.disk {
  requires transitive org.jspecify;
  requires jffi;
  requires org.jnrproject.ffi;
  requires org.apache.commons.io;

  exports weft.disk;
  exports weft.disk.file;
  exports weft.disk.sim;
  exports weft.disk.image to
      weft.raid,
      weft.tools;
  exports weft.disk.linux to
      weft.nbd,
      weft.tools;
  exports weft.disk.partition to
      weft.raid;
  exports weft.disk.remote to
      weft.nbd;
  exports weft.disk.support to
      weft.nbd,
      weft.raid,
      weft.tools;
  exports weft.disk.timeout to
      weft.raid,
      weft.tools;

  // jnr-ffi implements Libc.Calls in a class that belongs to no module.
  opens weft.disk.linux;
}
