package weft.raid.md.format;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Instant;
import java.util.SplittableRandom;
import java.util.UUID;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import weft.raid.md.layout.RowSet;
import weft.raid.meta.RecordKind;
import weft.raid.meta.RowList;

class BadBlockLogTest {
  private static final Superblock MEMBER =
      Superblock.blank(new UUID(1, 2), "test", Instant.EPOCH)
          .member(0, new UUID(3, 4), Superblock.OFFSET_BYTES, 256 << 20, 20L << 40)
          .reserveBadBlockLog(Superblock.BAD_BLOCK_LOG_BYTES)
          .build();

  @ParameterizedTest
  @CsvSource({
    "1, 1",
    "512, 1000",
    "513, 1",
    "600, 8",
    "5000, 100",
    "20000, 200000",
    "60000, 50000"
  })
  void mdsListCoversEveryRowBelowItsFenceAndTheExactOneAllThatFit(int count, int spread)
      throws FormatException {
    SplittableRandom random = new SplittableRandom(count);
    RowSet rows = new RowSet();
    for (long i = 0, row = 0; i < count; i++) {
      row += 3 + random.nextInt(spread);
      rows.add(row, row + 1 + random.nextInt(2));
    }
    BadBlockLog.Encoded log = BadBlockLog.encode(rows, MEMBER);
    RowSet covered =
        BadBlockLog.decode(
            log.bytes(), MEMBER.edit().badBlockLog(Superblock.BAD_BLOCK_LOG_BYTES, true).build());
    RowSet exact =
        RowList.decode(new RowList(rows, 1, log.checksum()).encode(RecordKind.BAD_ROWS)).rows();
    assertThat(rows.rows().allMatch(exact::contains)).isTrue();
    assertThat(rows.rows().allMatch(row -> covered.contains(row) || row >= log.fenceRow()))
        .isTrue();
    assertThat(log.fenceRow() == BadBlockLog.NO_FENCE).isEqualTo(count <= 600);
    assertThat(covered.ranges().equals(rows.ranges())).isEqualTo(count <= 512);
    assertThat(log.crowded()).isEqualTo(count > 256);
    assertThat(exact.ranges().equals(rows.ranges())).isEqualTo(count <= 20_000);
  }
}
