package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import weft.tools.Workshop.Job;

/** A member behind nbdkit that has bad sectors. */
class AilingDiskIT {
  @RegisterExtension final Workshop shop = new Workshop();

  @Test
  void theScrubTheStatusAndTheHookAllNameIt() throws Exception {
    shop.blank("a", 16 << 20);
    Files.writeString(
        shop.path("hook"), "#!/bin/sh\necho \"$WEFT_EVENT $WEFT_MEMBER\" >>\"${0%/*}/events\"\n");
    // Every read fails that starts in its fifth MiB, for as long as the file "ails" is there.
    shop.spawn(
        """
        chmod +x hook
        exec nbdkit -f -U node eval get_size='echo 16M' flush=true \\
          pread="[ -e $PWD/ails -a \\$((\\$4 >> 20)) = 4 ] && exit 1; dd if=$PWD/a skip=\\$4 count=\\$3 bs=1M iflag=skip_bytes,count_bytes status=none" \\
          pwrite="dd of=$PWD/a seek=\\$4 bs=1M oflag=seek_bytes conv=notrunc status=none" 2>/dev/null
        """);
    Workshop.await(() -> Files.exists(shop.path("node")));
    String members = "nbd+unix:///?socket=@node @b";
    shop.weft("create -l 1 --size 16M --name tank --assume-clean " + members).exits(0);
    Job server = shop.start("serve --listen 0 --on-event @hook " + members);
    server.uri();

    Files.createFile(shop.path("ails"));
    assertThat(shop.weft("scrub tank").exits(0).out())
        .containsPattern("@node gave [1-9]\\d* read errors");
    server.stop().exits(0);

    long errors =
        shop.weft("status --json " + members).json().at("/members/0/read_errors").asLong();
    assertThat(shop.weft("status " + members).out())
        .contains("is ailing")
        .containsPattern("@node +" + errors + " +0");
    assertThat(shop.path("events")).content().contains("member-ailing nbd+unix");
  }
}
