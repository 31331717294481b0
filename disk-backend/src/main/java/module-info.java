/**
 * Block devices: the one interface that every layer shares, and its local, remote and simulated
 * kinds.
 */
@SuppressWarnings("module") // Those that it exports to are built after it.
module weft.disk {
  requires transitive org.jspecify;
  requires jffi;
  requires org.jnrproject.ffi;
  requires org.jnrproject.posix;

  exports weft.disk;
  exports weft.disk.file;
  exports weft.disk.image to
      weft.raid,
      weft.tools;
  exports weft.disk.partition;
  exports weft.disk.remote;
  exports weft.disk.sim;
  exports weft.disk.timeout to
      weft.raid,
      weft.tools;
}
