"""Runs in the guest, for `filesystems`: ageing.py age|refill FOLDER MEAN_FILE_BYTES

Ageing fills a file system to 90 %, then deletes a fifth of the files and fills it again, several times, and ends with
a deletion. A refill writes the files that fit again, and prints their MB/s.
"""

import os
import random
import sys
import time

CYCLES = 5
FOLDERS = 16


def fill(folder: str, mean_bytes: int, prefix: str) -> list[tuple[str, int]]:
    sizes = random.Random(prefix)
    space = os.statvfs(folder)
    room = (space.f_bfree - space.f_blocks // 10) * space.f_frsize
    contents = memoryview(os.urandom(3 * mean_bytes))
    files: list[tuple[str, int]] = []
    while room > 0:
        size = min(len(contents), max(1, int(sizes.gauss(mean_bytes, mean_bytes / 4))))
        files.append((f"{folder}/{len(files) % FOLDERS}/{prefix}-{len(files)}", size))
        descriptor = os.open(files[-1][0], os.O_WRONLY | os.O_CREAT)
        os.write(descriptor, contents[:size])
        os.close(descriptor)
        room -= -(-size // space.f_frsize) * space.f_frsize
    os.sync()
    return files


def age(folder: str, mean_bytes: int) -> None:
    for index in range(FOLDERS):
        os.mkdir(f"{folder}/{index}")
    files: list[tuple[str, int]] = []
    for cycle in range(CYCLES):
        files += fill(folder, mean_bytes, str(cycle))
        random.Random(cycle).shuffle(files)
        for _ in range(len(files) // 5):
            os.unlink(files.pop()[0])
        os.sync()


def refill(folder: str, mean_bytes: int) -> None:
    began = time.monotonic()
    written = sum(size for _, size in fill(folder, mean_bytes, "new"))
    print("Throughput", written / (time.monotonic() - began) / 1e6)


{"age": age, "refill": refill}[sys.argv[1]](sys.argv[2], int(sys.argv[3]))
