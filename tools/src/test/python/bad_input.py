"""Bad requests through libnbd, with its own checks off. Usage: bad_input.py URI [read-only]"""

import errno
import sys

import nbd

MIB = 1 << 20


def connect(structured=True, context=True):
    handle = nbd.NBD()
    handle.set_strict_mode(0)
    handle.set_request_structured_replies(structured)
    if context:
        handle.add_meta_context("base:allocation")
    handle.connect_uri(sys.argv[1])
    return handle


def refused(handle, expected, call, *arguments):
    try:
        call(*arguments)
    except nbd.Error as error:
        assert error.errnum == expected, (call, arguments[1:], error)
    else:
        raise AssertionError((call, arguments[1:]))
    assert len(handle.pread(3, 1)) == 3


def ignore(*_):
    return 0


def requests(h):
    end = h.get_size()
    refused(h, errno.EINVAL, h.pread, 2, end - 1)
    refused(h, errno.EINVAL, h.trim, 2, end - 1)
    refused(h, errno.ENOSPC, h.pwrite, b"ab", end - 1)
    refused(h, errno.ENOSPC, h.zero, 2, end - 1)
    refused(h, errno.EINVAL, h.pread, 0, 0)
    refused(h, errno.EINVAL, h.pwrite, b"", 0)
    refused(h, errno.EINVAL, h.pwrite, b"ab", 0, 1 << 14)
    refused(h, errno.EINVAL, h.pwrite, b"ab", 0, nbd.CMD_FLAG_NO_HOLE)
    refused(h, errno.EINVAL, h.pread, 33 * MIB, 0)
    refused(h, errno.EINVAL, h.pwrite, bytes(33 * MIB), 0)
    refused(h, errno.ENOTSUP, h.zero, 512, 0, nbd.CMD_FLAG_FAST_ZERO | nbd.CMD_FLAG_NO_HOLE)
    h.pwrite(b"x" * 32 * MIB, 1)
    h.zero(40 * MIB, 3, nbd.CMD_FLAG_FAST_ZERO)
    h.flush(nbd.CMD_FLAG_FUA)
    assert h.pread(4, 0, nbd.CMD_FLAG_FUA) == b"\0xx\0"


def options():
    h = nbd.NBD()
    h.set_opt_mode(True)
    h.connect_uri(sys.argv[1])
    h.set_export_name("other")
    try:
        h.opt_info()
    except nbd.Error as error:
        assert error.errnum == errno.ENOENT, error
    else:
        raise AssertionError("an unknown export")
    h.set_export_name("")
    contexts = []
    h.opt_list_meta_context(contexts.append)
    assert contexts == ["base:allocation"]
    h.opt_go()
    assert h.get_block_size(nbd.SIZE_MINIMUM) == 1


def disconnect_with_requests_in_flight():
    h = connect()
    for index in range(8):
        h.aio_pwrite(nbd.Buffer.from_bytearray(bytearray(b"%d" % index)), 4096 * index)
    h.shutdown()
    assert connect().pread(1, 4096 * 7) == b"7"


if sys.argv[2:]:
    h = connect()
    refused(h, errno.EPERM, h.pwrite, b"a", 0)
    refused(h, errno.EPERM, h.zero, 1, 0)
    refused(h, errno.EPERM, h.trim, 1, 0)
else:
    requests(connect(structured=False))
    h = connect()
    requests(h)
    refused(h, errno.EINVAL, h.block_status, 2, h.get_size() - 1, ignore)
    h = connect(context=False)
    refused(h, errno.EINVAL, h.block_status, 512, 0, ignore)
    options()
    disconnect_with_requests_in_flight()
print("all refused")
