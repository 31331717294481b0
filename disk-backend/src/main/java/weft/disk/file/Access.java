package weft.disk.file;

/** What a {@link FileDevice} is opened for. */
public enum Access {
  /**
   * Reading and writing, under an exclusive lock. A block device must not be mounted or claimed.
   */
  READ_WRITE,
  /** Reading, under the same lock, so that no writer runs meanwhile. Needs no write permission. */
  READ_ONLY,
  /** Reading with no lock, to look at a device that may be in use. */
  INSPECT
}
