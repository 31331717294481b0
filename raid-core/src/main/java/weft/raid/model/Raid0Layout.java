package weft.raid.model;

/** Linux's two ways to deal out the chunks of a RAID-0 whose members differ in size. */
public enum Raid0Layout {
  /** Before Linux 3.14. */
  ORIGINAL,
  ALTERNATE
}
