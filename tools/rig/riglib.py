"""What the rig's commands share: modelled disks, the guest, a running weft server and fio."""

import contextlib
import json
import os
import select
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

RIG = Path(__file__).resolve().parent
CACHE = Path(os.environ.get("RIG_CACHE", "/var/tmp/weft-rig"))
WEFT = os.path.abspath(os.environ.get("WEFT", RIG.parent.parent / "bin" / "weft"))
KIB, MIB, GIB, TIB = 1 << 10, 1 << 20, 1 << 30, 1 << 40

# Each kind of disk: its size, and spindle's options.
DISKS = {
    "15k": (2 * GIB, {"rpm": 15000, "mbps": 80, "track_ms": 0.3, "full_ms": 7.4, "command_ms": 0.2}),
    "7200": (2 * GIB, {"rpm": 7200, "mbps": 200, "track_ms": 0.3, "full_ms": 15.5, "command_ms": 0.1}),
    "nas": (4 * TIB, {"rpm": 7200, "mbps": 200, "track_ms": 0.3, "full_ms": 15.5, "command_ms": 0.1, "span": 1,
                      "cached": 128}),
}


class Failure(Exception):
    """A check that did not hold, or a command that did not succeed."""


def run(*words: object, stdin: str | None = None, timeout: float = 600, env: dict[str, str] | None = None) -> str:
    command = [str(word) for word in words]
    try:
        done = subprocess.run(command, input=stdin or "", capture_output=True, text=True, timeout=timeout,
                              env=os.environ | (env or {}))
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Failure(str(error)) from error
    if done.returncode:
        said = " | ".join((done.stdout + done.stderr).strip().splitlines()[-4:])
        raise Failure(f"{Path(command[0]).name} {' '.join(command[1:2])} exited {done.returncode}: {said}")
    return done.stdout


def guest(script: str, disks: Sequence[object] = (), port: int | None = None, timeout: int = 300,
          env: dict[str, str] | None = None) -> str:
    forward = ["--port", port] if port else []
    return run(RIG / "guest", "--timeout", timeout, *forward, *disks, stdin=script, timeout=timeout + 30, env=env)


@contextlib.contextmanager
def scratch(parent: str = "/dev/shm") -> Iterator[Path]:
    folder = Path(tempfile.mkdtemp(prefix="rig.", dir=parent))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def blank_files(folder: Path, count: int, size_bytes: int, prefix: str = "d") -> list[Path]:
    files = [folder / f"{prefix}{index}.img" for index in range(count)]
    for file in files:
        with open(file, "wb") as handle:
            handle.truncate(size_bytes)
    return files


@contextlib.contextmanager
def modelled_disks(files: Sequence[Path], model: dict[str, float]) -> Iterator[tuple[list[str], Path]]:
    """Block devices that hold the files (all of one folder) at a hard disk's speed, and their counters' file."""
    with scratch("/tmp") as mount:
        run(CACHE / "spindle", files[0].parent, mount, *(f"{name}={value}" for name, value in model.items()))
        devices: list[str] = []
        try:
            for file in files:
                devices.append(run("losetup", "--find", "--show", "--direct-io=on", mount / file.name).strip())
                Path(f"/sys/block/{Path(devices[-1]).name}/queue/rotational").write_text("1")
            yield devices, mount / ".stats"
        finally:
            for device in devices:
                subprocess.run(["losetup", "--detach", device], check=False)
            subprocess.run(["umount", "--lazy", mount], check=False)


@contextlib.contextmanager
def five_disks(kind: str, slowdown: int) -> Iterator[tuple[list[str], Path]]:
    """Slower disks keep the guest's emulated processor from being the limit."""
    size, model = DISKS[kind]
    scale = {key: slowdown if key.endswith("_ms") else 1 / slowdown if key in ("rpm", "mbps") else 1 for key in model}
    with scratch() as folder:
        with modelled_disks(blank_files(folder, 5, size), {key: model[key] * scale[key] for key in model}) as disks:
            yield disks


class Server:
    """A server process on a loopback port; `{port}` in its command stands for that port."""

    def __init__(self, *words: object) -> None:
        # Held until the server is killed, so that nothing else is given the port while it starts.
        self.reserved = socket.socket()
        self.reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.reserved.bind(("127.0.0.1", 0))
        self.port = int(self.reserved.getsockname()[1])
        self.uri = f"nbd://127.0.0.1:{self.port}"
        self.log = tempfile.TemporaryFile("w+")
        command = [str(word).replace("{port}", str(self.port)) for word in words]
        try:
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=self.log, stderr=self.log)
        except OSError as error:
            raise Failure(str(error)) from error
        deadline = time.monotonic() + 300
        while self.process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
                return
            time.sleep(0.05)
        self.kill()
        raise Failure(f"the server did not start: {self.said()[-300:]}")

    def said(self) -> str:
        return " | ".join(os.pread(self.log.fileno(), MIB, 0).decode(errors="replace").strip().splitlines())

    def stop(self) -> None:
        if self.process.poll() is not None:
            return
        # A stop is timed, and Popen.wait with a timeout looks only every 50 ms.
        with open(os.pidfd_open(self.process.pid)) as ended:
            self.process.terminate()
            if not select.select([ended], [], [], 180)[0]:
                raise Failure("the server ignored SIGTERM for 180 s")
        self.process.wait()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self.reserved.close()

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()


def serve(members: Sequence[object], *options: object) -> Server:
    return Server(WEFT, "serve", "--listen", "127.0.0.1:{port}", *options, *members)


def fio_totals(output: str) -> tuple[int, float]:
    """Bytes moved and seconds taken, from the JSON report of one fio group."""
    job = json.loads(output[output.index("{"):])["jobs"][0]
    if job["error"]:
        raise Failure(f"fio ended with error {job['error']}")
    seconds = max(job["read"]["runtime"], job["write"]["runtime"]) / 1000
    return job["read"]["io_bytes"] + job["write"]["io_bytes"], seconds


def fio_options(job: str) -> list[str]:
    common = "name=job thread group_reporting norandommap output-format=json"
    return [f"--{option}" for option in f"{common} {job}".split()]


def fio_over_nbd(uri: str, job: str) -> tuple[int, float]:
    return fio_totals(run("fio", *fio_options(f"ioengine=nbd uri={uri} {job}")))
