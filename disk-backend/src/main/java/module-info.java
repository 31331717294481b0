/** Block devices: the one interface that every layer shares, and its local and simulated kinds. */
module weft.disk {
  requires transitive org.jspecify;

  exports weft.disk;
  exports weft.disk.sim;
}
