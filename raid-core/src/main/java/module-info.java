/** A RAID array as a block device. */
module weft.raid {
  requires transitive weft.disk;
  requires com.github.benmanes.caffeine;
  requires HdrHistogram;

  exports weft.raid;
  exports weft.raid.model;
}
