package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** The tarball, as an ordinary user with a bare environment meets it. */
class InstalledIT {
  @RegisterExtension final Workshop shop = new Workshop();

  /** This Java, and any other of version 17 or later that the machine has. */
  static Stream<Path> javas() throws IOException {
    Set<Path> homes = new TreeSet<>(Set.of(Path.of(System.getProperty("java.home")).toRealPath()));
    File[] others = new File("/usr/lib/jvm").listFiles(home -> new File(home, "release").exists());
    for (File home : others == null ? new File[0] : others) {
      if (Files.readString(home.toPath().resolve("release"))
          .matches("(?s).*JAVA_VERSION=\"(1[7-9]|[2-9]\\d).*")) {
        homes.add(home.toPath().toRealPath());
      }
    }
    return homes.stream();
  }

  @BeforeEach
  void unpack() throws Exception {
    shop.sh(
        "tar xf %s/tools/target/weft-*.tar.gz; chmod 777 ."
            .formatted(Workshop.ROOT.toAbsolutePath()));
  }

  @ParameterizedTest
  @MethodSource("javas")
  void worksThroughALinkWithAccentsAndNoLocaleOrExecutableTemp(Path java) throws Exception {
    Files.writeString(
        shop.path("job"),
        """
        cd "$PWD/mes données"
        ../link create --level 5 --size 32M 'é 1' 'é 2' 'é 3' >/dev/null
        ../link serve --socket n é* >said &
        until grep -qs 'nbd-client -d' said; do kill -0 $!; sleep 0.1; done
        qemu-io -f raw -c 'write -P 7 0 1M' -c 'read -P 7 0 1M' 'nbd+unix://?socket=n' >/dev/null
        ../link status weft
        kill $!
        wait $!
        """);
    Files.writeString(
        shop.path("prepare"),
        """
        mv weft-* 'où ça'; ln -s "$PWD/où ça/bin/weft" link; install -d -o nobody 'mes données'
        mount -t tmpfs -o noexec none /tmp
        exec setpriv --reuid nobody --regid nogroup --clear-groups env -i PATH=/usr/bin:/bin JAVA_HOME=$1 bash -e job
        """);
    Workshop.Result result = shop.spawn("unshare --mount bash -e prepare " + java).end().exits(0);
    assertThat(result.out()).contains("healthy", "é 2");
    assertThat(result.err().lines()).allMatch(line -> line.startsWith("weft: "));
  }

  @Test
  void theRescueOfTheManualNeedsNoRoot() throws Exception {
    Files.writeString(
        shop.path("job"),
        """
        PATH=$(echo $PWD/weft-*/bin):$PATH
        weft create --level 5 --size 20M --name data a b c >/dev/null
        weft create --level 0 --size 16M --name system x >/dev/null
        mkdir tree; head -c 3M /dev/urandom >tree/photo; /sbin/mke2fs -q -t ext4 -d tree fs 30M >/dev/null
        serve() { weft serve --socket nbd.sock "$@" >said & until grep -qs 'nbd-client -d' said; do kill -0 $!; sleep 0.1; done; }
        serve a b c; nbdcopy fs 'nbd+unix://?socket=nbd.sock'; kill $!; wait $!; rm said
        for member in a c; do
            truncate -s 48M $member.img
            printf 'label: dos\\n1M,16M,fd\\n17M,,5\\n18M,1M\\n20M,20M,fd\\n' | /sbin/sfdisk -q $member.img
            dd if=$member of=$member.img bs=1M seek=20 conv=notrunc status=none
        done
        dd if=x of=a.img bs=1M seek=1 conv=notrunc status=none
        chmod a-w *.img; md5sum *.img >sums
        weft examine *.img
        serve --read-only --array data *.img
        nbdcopy 'nbd+unix://?socket=nbd.sock' volume.raw
        mkdir files && /sbin/debugfs -R 'rdump / files' volume.raw
        kill $!; wait $!
        cmp tree/photo files/photo; md5sum --quiet -c sums
        """);
    assertThat(
            shop.sh(
                "setpriv --reuid nobody --regid nogroup --clear-groups env -u WEFT_RUNTIME_DIR -u WEFT_STATE_DIR -u HOME bash -e job"))
        .contains("Array system", "c.img#6", "missing", "Next: weft serve --read-only --array");
  }

  /**
   * Four disks with a system mirror and a RAID-5, under LVM and btrfs. One is dead, and one has bad
   * sectors.
   */
  @Test
  void aDeadNasGivesUpItsFilesWithoutRoot() throws Exception {
    Files.writeString(
        shop.path("nas"),
        """
        exec 2>/tmp/said
        trap '(($? == 0)) || cat /tmp/said' EXIT
        mdadm --create /dev/md0 --run -l1 -n4 -e 0.90 --assume-clean /dev/vd[a-d]1
        mdadm --create /dev/md2 --run -l5 -n4 -c64 --name data --assume-clean /dev/vd[a-d]2
        lvm() { $LVM "$@" --driverloaded n --config 'backup { backup=0 archive=0 } global { activation=0 }'; }
        lvm vgcreate vg1 /dev/md2
        lvm lvcreate -an -Zn -L 4M -n reserved vg1
        lvm lvcreate -an -Zn -L 120M -n volume vg1
        # The guest has no device mapper, so the file system goes where LVM says that the volume lies.
        at=$(lvm pvs --noheadings --units k --nosuffix -o pe_start /dev/md2 | tr -d ' ')
        dd if=/dev/vde of=/dev/md2 bs=1M seek=$((${at%.*} + 4096))K oflag=seek_bytes conv=sparse,fsync
        mdadm --stop --scan
        """);
    Files.writeString(
        shop.path("job"),
        """
        PATH=$(echo $PWD/weft-*/bin):$PATH:/sbin
        printf '0 +\\n0 0x3800000 +\\n0x3800000 0x10000 -\\n0x3810000 0x7F0000 +\\n' >faults
        ddrescue -q --test-mode=faults b b.img b.img.map
        cp a a.img; cp d d.img; chmod a-w *.img; md5sum *.img >sums
        weft examine *.img | tee story
        eval "$(sed -n 's/^ *Next: //p' story) --socket nbd.sock >said &"
        until grep -qs 'nbd-client -d' said; do kill -0 $!; sleep 0.1; done
        qemu-img convert --salvage -q 'nbd+unix://?socket=nbd.sock' volume.raw
        kill $!; wait $!
        $LVM pvck --dump metadata volume.raw >metadata
        last() { sed -n "s/^$1\\([0-9]*\\)$/\\1/p" metadata | tail -n 1; }
        first=$(($(last 'pe_start = ') + $(last '"pv0", ') * $(last 'extent_size = ')))
        dd if=volume.raw of=lv.raw bs=1M skip=$((first * 512)) iflag=skip_bytes conv=sparse status=none
        mkdir files; btrfs restore lv.raw files
        diff -r tree files; md5sum --quiet -c sums
        """);
    shop.sh(
        """
        mkdir tree; head -c 9M /dev/urandom >tree/film; seq 9999 >tree/letter
        truncate -s 120M fs; mkfs.btrfs -q --rootdir tree fs
        for disk in a b c d; do truncate -s 64M $disk; printf 'label: gpt\\n,4M\\n,\\n' | sfdisk -q $disk; done
        """);
    // LVM is only unpacked, so it has no /etc/lvm.
    String lvm =
        "LVM_SYSTEM_DIR= LVM=%s/lvm/sbin/lvm"
            .formatted(System.getenv().getOrDefault("RIG_CACHE", "/var/tmp/weft-rig"));
    shop.sh("{ echo export %s; cat nas; } | guest a b c d fs".formatted(lvm));

    assertThat(
            shop.sh(
                "setpriv --reuid nobody --regid nogroup --clear-groups env -u WEFT_RUNTIME_DIR -u WEFT_STATE_DIR -u HOME %s bash -e job"
                    .formatted(lvm)))
        .contains(
            "RAID-1 of 4",
            "b.img#2 lacks 65536 bytes",
            "can be neither read nor recovered",
            "holds an LVM physical volume");
  }

  @Test
  void hasAManPageAndCompletion() throws Exception {
    assertThat(shop.sh("man --warnings -l weft-*/share/man/man1/weft.1 2>&1"))
        .contains("weft serve", "--tls-certificates DIR")
        .doesNotContain("warning:");
    assertThat(
            shop.sh(
                "set +e; . weft-*/share/bash-completion/completions/weft; COMP_WORDS=(weft serve --tls);"
                    + " COMP_CWORD=2 COMP_LINE='weft serve --tls' _complete_weft; echo ${COMPREPLY[*]}"))
        .contains("--tls-certificates");
  }

  @Test
  void everyThreadOfAPrivilegedServerIsAnIoFlusher() throws Exception {
    Workshop.Job server = shop.spawn("exec weft-*/bin/weft demo --listen 0");
    server.uri();
    long capabilities =
        Long.parseLong(shop.sh("awk '/CapEff/ {print $2}' /proc/self/status").strip(), 16);
    boolean permitted = (capabilities >> 24 & 1) != 0; // CAP_SYS_RESOURCE
    String flags =
        shop.sh(
            "sed 's/.*) //' /proc/%d/task/*/stat 2>&- | cut -d' ' -f7 || true"
                .formatted(server.pid()));
    assertThat(flags.lines())
        .isNotEmpty()
        .allMatch(each -> (Long.parseLong(each) & 0x80000) != 0 == permitted);
  }

  @Test
  void namesTheLicenceOfEveryLibraryAndItsUnitPointsAtItself() throws Exception {
    String notices = shop.sh("cat weft-*/share/doc/weft/NOTICES");
    assertThat(
            shop.sh("cd weft-*/lib; ls *.jar | grep -v ^weft-")
                .lines()
                .map(jar -> jar.replaceFirst("(?<=^jnr-\\w{1,20}|^(?!jnr)\\w{1,30})-.*", "")))
        .contains("picocli", "jnr-ffi")
        .allMatch(
            library -> Pattern.compile("(?m)(^|, )" + library + "\\b").matcher(notices).find());
    assertThat(
            shop.sh(
                "cat weft-*/share/doc/weft/{licenses/{caffeine/LICENSE,jackson-core/NOTICE},example.conf}"))
        .contains("Apache License", "Jackson", "OPTIONS=");
    assertThat(shop.sh("cat weft-*/share/systemd/*"))
        .contains("ExecStart=/opt/" + shop.sh("echo weft-*").strip() + "/bin/weft serve")
        .doesNotContain("/usr/bin/weft");
  }
}
