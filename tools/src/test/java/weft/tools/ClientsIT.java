package weft.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import weft.tools.Workshop.Job;

/** libnbd and qemu as clients: holes, bad requests, and who may come in. */
class ClientsIT {
  static final String CERTIFICATES =
      """
      exec 2>/dev/null
      authority() { openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=$1 -addext keyUsage=keyCertSign,cRLSign -keyout $1.key -out $1.pem; }
      issue() {
          mkdir $2 && cp ca.pem $2/ca-cert.pem
          certtool --generate-privkey $4 --outfile $2/$3-key.pem
          openssl req -x509 -key $2/$3-key.pem -subj /CN=$2 -CA $1.pem -CAkey $1.key -out $2/$3-cert.pem \\
              -addext basicConstraints=CA:false -addext subjectAltName=IP:127.0.0.1 -addext extendedKeyUsage=${3}Auth
      }
      authority ca; authority rogue
      issue ca server server --rsa; issue ca good client --ecdsa; issue ca revoked client --ecdsa
      issue rogue wrong client --ecdsa
      mkdir none && cp ca.pem none/ca-cert.pem
      certtool --generate-crl --load-ca-privkey ca.key --load-ca-certificate ca.pem --outfile server/ca-crl.pem \\
          --load-certificate revoked/client-cert.pem --template <(echo crl_next_update=9)
      """;

  @RegisterExtension final Workshop shop = new Workshop();

  @BeforeEach
  void array() throws Exception {
    shop.weft("create --level 5 --size 64M @a @b @c").exits(0);
  }

  private Job serve(String options) {
    return shop.start("serve --listen 0 " + options + " @a @b @c");
  }

  private static String qemu(int port, String folder) {
    return ("qemu-img compare -s --object tls-creds-x509,id=tls,endpoint=client,dir=%s --image-opts"
            + " driver=file,filename=data driver=nbd,host=127.0.0.1,port=%d,tls-creds=tls")
        .formatted(folder, port);
  }

  private static String libnbd(String script, int port, String folder) {
    return ("/usr/bin/python3 -m nbd -c 'h.set_tls(2); h.set_tls_certificates(\"%s\");"
            + " h.connect_tcp(\"127.0.0.1\", \"%d\"); %s'")
        .formatted(folder, port, script);
  }

  @Test
  void badRequestsGetTheirErrors() throws Exception {
    String script =
        "/usr/bin/python3 "
            + Workshop.ROOT.toAbsolutePath()
            + "/tools/src/test/python/bad_input.py ";
    Job server = serve("");
    assertThat(shop.sh(script + server.uri())).contains("all refused");
    server.stop().exits(0);
    assertThat(shop.sh(script + serve("--read-only").uri() + " read-only")).contains("all refused");
  }

  @Test
  void copiersSkipHolesAndTrimGivesSpaceBack() throws Exception {
    String uri = serve("").uri();
    shop.sh("head -c 20M /dev/urandom >data; nbdcopy data " + uri);
    assertThat(shop.sh("nbdinfo --map " + uri))
        .containsPattern("0 +20971520 +0 +data\n.* hole,zero\n$");
    shop.sh(
        "qemu-img convert "
            + uri
            + " copy; cmp -n 20M data copy; (($(du -m copy | cut -f1) <= 21))");
    shop.sh(
        "qemu-io -f raw -c flush -c 'discard 0 20M' " + uri + "; (($(du -k a | cut -f1) < 2048))");
  }

  @Test
  void tlsAdmitsOnlyClientsThatTheAuthorityVouchesFor() throws Exception {
    shop.sh(CERTIFICATES);
    Job server = serve("--tls-certificates @server");
    int port = server.port();
    String copy =
        "import os; n=24<<20; d=os.urandom(n); h.pwrite(d, 0); assert h.pread(n, 0) == d;"
            + " f=open(\"data\", \"wb\"); f.write(d); f.truncate(h.get_size()); f.close()";
    shop.sh(libnbd(copy, port, "good"));
    shop.sh(qemu(port, "good").replace("-s ", ""));
    for (String folder : List.of("none", "wrong", "revoked")) {
      assertThat(shop.spawn(libnbd("h.pread(1, 0)", port, folder)).end().code())
          .as(folder)
          .isNotZero();
      assertThat(shop.spawn(qemu(port, folder)).end().code()).as(folder).isEqualTo(2);
    }
    assertThat(shop.spawn("nbdinfo nbd://127.0.0.1:" + port).end().code()).isNotZero();
    assertThat(server.stop().exits(0).err()).contains("TLS failed");
  }

  @Test
  void bytesSlippedInBehindStartTlsAreNeverRead() throws Exception {
    shop.sh(CERTIFICATES + "rm server/ca-*");
    shop.sh(
        """
        /usr/bin/python3 - <<'END'
        import socket, ssl, struct
        option = lambda number: b"IHAVEOPT" + struct.pack(">II", number, 0)
        plain = socket.create_connection(("127.0.0.1", %d))
        plain.recv(18, socket.MSG_WAITALL)
        plain.sendall(b"\\0\\0\\0\\3" + option(5) + option(8))
        assert plain.recv(20, socket.MSG_WAITALL)[8:16] == struct.pack(">II", 5, 1)
        tls = ssl.create_default_context(cafile="ca.pem").wrap_socket(plain, server_hostname="127.0.0.1")
        tls.sendall(option(5))
        assert tls.recv(20)[8:16] == struct.pack(">II", 5, 2**31 + 3)
        END
        """
            .formatted(serve("--tls-certificates @server").port()));
  }

  @Test
  void certificatesThatCannotWorkStopTheStart() throws Exception {
    shop.sh(CERTIFICATES + "rm server/ca-*");
    shop.refuses(2, "serve --listen 0.0.0.0 --tls-certificates @server @a @b @c", "ca-cert.pem");
    shop.refuses(1, "serve --tls-certificates @good @a @b @c", "server-cert.pem is missing");
    shop.sh("cp rogue.key server/server-key.pem");
    shop.refuses(1, "serve --tls-certificates @server @a @b @c", "is not the key of");
  }

  @Test
  void onlyAllowedAddressesComeIn() throws Exception {
    Job closed = serve("--allow 127.0.0.2");
    assertThat(shop.spawn("nbdinfo " + closed.uri()).end().code()).isNotZero();
    assertThat(closed.stop().exits(0).err()).contains("address is not allowed");
    shop.sh("nbdinfo " + serve("--allow 127.0.0.2 --allow 127.0.0.0/31").uri());
  }
}
