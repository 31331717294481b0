package weft.tools.text;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class RangeListTest {
  private static List<List<Long>> read(byte[] bytes) throws IOException {
    return RangeList.read("list", new ByteArrayInputStream(bytes)).stream()
        .map(line -> List.of(line.offsetBytes(), line.lengthBytes()))
        .toList();
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "0 4096\n1048576 65536",
        "start,end\n0,4096\n1048576,1114112",
        "# start end\n0 4096\n1048576 1114112",
        "first\tlast\n0\t4095\n1048576\t1114111",
        "bytes,offset\n4096,0\n65536,1048576",
        "# start end name\n0 4096 a\n1048576 1114112 b",
        "Hot blocks of the database\n0 4096\n1048576 65536",
        "# my plan\n0 4096\n1048576 65536",
        "Read plan\n\n0 4096 index\n1048576 65536 table",
        "Exported 2026-01-02 10:00,,\n,,\nFile,Offset (bytes),length_bytes,Rank\n\"a, b\",0,4096,7\nc d,1M,64 KiB,\n",
        "file,offset,length\na,0,4096\nb,1048576,65536\nTotal,1048576,69632",
        "sep=|\nid|offset|size\n1|0|4096\n2|1048576|65536",
        "0.0,4096.0\n1048576.0,65536.0",
        "0 4K\n0x100000,65536",
        "0\t\t4096\n\t1048576\t65536",
        "0 4096 # a, b\n1048576 65536\t# c",
        "2026 plan\noffset length\n0 4096\n1048576 65536",
        "The \"hot, ones\n\"Top\" ten, by use\noffset;length\n0;4096\n1048576;65536",
        "# id start end\n1 0 4096\n2 1048576 1114112",
        "0,4096 # a; b\n1048576;65536",
        "\uFEFF0 4096\r\n\r\n1048576 65536\r\n",
        "# plan\noffset,length\n0,4096\n1048576, 65536, # big\n",
        "\"Length\";\"Offset\"\n\"4096\";\"0\"\r64K;1M",
        "  0x0\t4 KiB\n0x100000\u00a064k\n"
      })
  void readsEverySpelling(String text) throws IOException {
    for (Charset charset :
        List.of(
            StandardCharsets.UTF_8, StandardCharsets.UTF_16, Charset.forName("x-UTF-16LE-BOM"))) {
      assertThat(read(text.getBytes(charset)))
          .containsExactly(List.of(0L, 4096L), List.of(1048576L, 65536L));
    }
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "1",
        "1 2 3",
        "-1 5",
        "1,,2",
        "1,000 5",
        "offset length",
        "1.5 2",
        "1.000 2",
        "#REF!,4096",
        "#N/A,4096",
        "99999999999999999999 1"
      })
  void namesTheLineThatCannotBeRead(String line) {
    assertThatThrownBy(() -> read(("0 1\n\n" + line).getBytes(StandardCharsets.UTF_8)))
        .hasMessageStartingWith("list, line 3: ");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "lba,sectors",
        "start_sector length",
        "offset,length (KiB)",
        "a,b",
        "lo hi",
        "# lba,sectors",
        "# start_sector end_sector",
        "abc 4096"
      })
  void aHeaderThatIsNotUnderstoodIsRefused(String header) {
    assertThatThrownBy(() -> read((header + "\n8,16\n").getBytes(StandardCharsets.UTF_8)))
        .hasMessageStartingWith("list, line 1: ");
  }

  @ParameterizedTest
  @ValueSource(strings = {"start,end\n16,8", "offset,length\n1,000,5", "id,offset,length\n1,2"})
  void aRowThatDoesNotFitItsHeaderIsRefused(String text) {
    assertThatThrownBy(() -> read(text.getBytes(StandardCharsets.UTF_8)))
        .hasMessageStartingWith("list, line 2: ");
  }

  @Test
  void readsLongRunsOfBlanksAndRefusesWhatIsPastItsLimits() throws IOException {
    String wide = ("0" + " ".repeat(60_000) + "4096\n").repeat(100);
    assertThat(read(wide.getBytes(StandardCharsets.UTF_8))).hasSize(100);
    Map.of(
            "0" + " ".repeat(70_000) + "1",
            "line 1: it is longer",
            "0 1" + "\n".repeat(1_000_001),
            "a million lines",
            ("title" + " ".repeat(60_000) + "x\n").repeat(5),
            "hold no range")
        .forEach(
            (text, fault) ->
                assertThatThrownBy(() -> read(text.getBytes(StandardCharsets.UTF_8)))
                    .hasMessageContaining(fault));
  }
}
