package weft.disk.file;

import weft.disk.DeviceException;

/** A blocking call that has no result. */
interface Action {
  void run() throws DeviceException;
}
