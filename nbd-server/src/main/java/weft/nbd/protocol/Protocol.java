package weft.nbd.protocol;

/** The numbers of the NBD protocol. Everything on the wire is big-endian. */
public final class Protocol {
  public static final long GREETING_MAGIC = 0x4e42444d41474943L;
  public static final long OPTION_MAGIC = 0x49484156454F5054L;
  public static final long OPTION_REPLY_MAGIC = 0x0003e889045565a9L;
  static final int REQUEST_MAGIC = 0x25609513;
  public static final int SIMPLE_REPLY_MAGIC = 0x67446698;

  public static final int CHUNK_MAGIC = 0x668e33ef;

  public static final int CHUNK_BYTES = 20;
  public static final int OPTION_BYTES = 16;
  public static final int REQUEST_BYTES = 28;
  public static final int SIMPLE_REPLY_BYTES = 16;
  public static final int MAX_NAME_BYTES = 4096;
  public static final int MAX_PAYLOAD_BYTES = 32 << 20;

  public static final int FIXED_NEWSTYLE = 1;
  public static final int NO_ZEROES = 1 << 1;

  /** weft's own limit: far more than a name and a list of information requests need. */
  public static final int MAX_OPTION_DATA_BYTES = 16 << 10;

  public static final int OPT_EXPORT_NAME = 1;
  public static final int OPT_ABORT = 2;
  public static final int OPT_LIST = 3;
  public static final int OPT_STARTTLS = 5;
  public static final int OPT_INFO = 6;
  public static final int OPT_GO = 7;
  public static final int OPT_STRUCTURED_REPLY = 8;
  public static final int OPT_LIST_META_CONTEXT = 9;
  public static final int OPT_SET_META_CONTEXT = 10;

  public static final int REP_ACK = 1;
  public static final int REP_SERVER = 2;
  public static final int REP_INFO = 3;
  public static final int REP_META_CONTEXT = 4;
  public static final int REP_ERR_UNSUP = 0x80000001;
  public static final int REP_ERR_INVALID = 0x80000003;
  public static final int REP_ERR_TLS_REQD = 0x80000005;
  public static final int REP_ERR_UNKNOWN = 0x80000006;
  public static final int REP_ERR_SHUTDOWN = 0x80000007;
  public static final int REP_ERR_TOO_BIG = 0x80000009;

  public static final int INFO_EXPORT = 0;
  public static final int INFO_NAME = 1;
  public static final int INFO_BLOCK_SIZE = 3;

  public static final int HAS_FLAGS = 1;
  public static final int READ_ONLY = 1 << 1;
  public static final int SEND_FLUSH = 1 << 2;
  public static final int SEND_FUA = 1 << 3;
  public static final int ROTATIONAL = 1 << 4;
  public static final int SEND_TRIM = 1 << 5;
  public static final int SEND_WRITE_ZEROES = 1 << 6;
  public static final int SEND_DF = 1 << 7;
  public static final int CAN_MULTI_CONN = 1 << 8;
  public static final int SEND_CACHE = 1 << 10;
  public static final int SEND_FAST_ZERO = 1 << 11;

  public static final int CMD_READ = 0;
  public static final int CMD_WRITE = 1;
  public static final int CMD_DISC = 2;
  public static final int CMD_FLUSH = 3;
  public static final int CMD_TRIM = 4;
  public static final int CMD_CACHE = 5;
  public static final int CMD_WRITE_ZEROES = 6;
  public static final int CMD_BLOCK_STATUS = 7;

  public static final int FLAG_FUA = 1;
  public static final int FLAG_NO_HOLE = 1 << 1;
  public static final int FLAG_DF = 1 << 2;
  public static final int FLAG_REQ_ONE = 1 << 3;
  public static final int FLAG_FAST_ZERO = 1 << 4;

  public static final int CHUNK_DONE = 1;
  public static final int CHUNK_NONE = 0;
  public static final int CHUNK_OFFSET_DATA = 1;
  public static final int CHUNK_OFFSET_HOLE = 2;
  public static final int CHUNK_BLOCK_STATUS = 5;
  public static final int CHUNK_ERROR = 32769;

  public static final String ALLOCATION = "base:allocation";
  public static final int ALLOCATION_ID = 1;
  public static final int STATE_ZERO = 2;
  public static final int STATE_HOLE_AND_ZERO = 3;

  public static final int OK = 0;
  public static final int EPERM = 1;
  public static final int EIO = 5;
  public static final int EINVAL = 22;
  public static final int ENOSPC = 28;
  public static final int ENOTSUP = 95;
  public static final int ESHUTDOWN = 108;

  private Protocol() {}
}
