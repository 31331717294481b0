package weft.raid.cache;

import java.util.ArrayList;
import java.util.List;

/** The bands that became dirty between two drains, and who waits for them to reach the members. */
final class Barrier {
  final List<Runnable> waiters = new ArrayList<>();
  final long number;
  int bands;

  Barrier(long number) {
    this.number = number;
  }
}
