#!/usr/bin/python3
"""Measures snapshots in duokv and in Redis, each on a Unix socket of its own.

Times SAVE and a start from the file. Then, while redis-benchmark overwrites random keys as fast as
it can, takes the peak of resident memory during a BGSAVE (a forked child's included), and the
longest wait of one more client. Run it on a quiet machine: the wait without a BGSAVE shows how
much of a stall is not the snapshot's.
"""
import argparse
import contextlib
import pathlib
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator

ROOT = pathlib.Path(__file__).resolve().parents[1]
PIPELINE = 500
VALUE_BYTES = 32
ELEMENTS = 20  # in each collection
POLL_S = 0.005
KEY = "key:{:012}"  # as redis-benchmark names them

# Given a key's number, the words that create it, less the key.
TYPES: dict[str, Callable[[int], str]] = {
    "string": lambda n: f"SET {{}} {hash((n, n)) % 2**64:0{VALUE_BYTES}}",
    "hash": lambda n: "HSET {} " + " ".join(f"field:{i} value:{n + i}" for i in range(ELEMENTS)),
    "list": lambda n: "RPUSH {} " + " ".join(f"element:{n + i}" for i in range(ELEMENTS)),
    "set": lambda n: "SADD {} " + " ".join(f"member:{n + i}" for i in range(ELEMENTS)),
    "zset": lambda n: "ZADD {} " + " ".join(f"{i} member:{n + i}" for i in range(ELEMENTS)),
}


class Connection:
    def __init__(self, path: pathlib.Path) -> None:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(path))
            self.stream = connection.makefile("rwb")

    def run(self, *commands: str) -> bytes:
        """Returns the last reply."""
        self.stream.write("".join(f"{command}\r\n" for command in commands).encode())
        self.stream.flush()
        reply = b""
        for _ in commands:
            reply = self.stream.readline()
            if reply.startswith(b"$"):
                reply = self.stream.read(int(reply[1:]) + 2)
            elif not reply.startswith((b"+", b":", b"-LOADING")):
                sys.exit(f"unexpected reply {reply!r}")
        return reply


class Server:
    """Redis's tools act as the program that they are named after."""

    def __init__(self, binary: pathlib.Path, name: str, folder: pathlib.Path) -> None:
        self.program, self.folder, self.socket = folder / name, folder, folder / "socket"
        self.program.symlink_to(binary.resolve())
        self.pid = 0

    @contextlib.contextmanager
    def running(self) -> Iterator[Connection]:
        """Yields once the data is loaded."""
        command = [str(self.program), "--port", "0", "--unixsocket", str(self.socket), "--save", ""]
        with background(command, self.folder) as process:
            self.pid = process.pid
            while process.poll() is None:
                time.sleep(POLL_S)
                with contextlib.suppress(FileNotFoundError, ConnectionRefusedError):
                    connection = Connection(self.socket)
                    break
            else:
                sys.exit(f"{self.program.name} did not start")
            while connection.run("DBSIZE").startswith(b"-"):
                time.sleep(POLL_S)
            yield connection

    def resident_bytes(self) -> int:
        """A page that the process shares with a child counts once."""
        children = pathlib.Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        total = 0
        for pid in [str(self.pid), *children]:
            with contextlib.suppress(OSError, IndexError):
                rollup = pathlib.Path(f"/proc/{pid}/smaps_rollup").read_text()
                total += int(rollup.split("Pss_Anon:")[1].split()[0]) * 1024
        return total


@contextlib.contextmanager
def background(command: list[str], folder: pathlib.Path) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def peak_during(work: Callable[[], object], sample: Callable[[], float]) -> float:
    thread = threading.Thread(target=work)
    thread.start()
    peak = sample()
    while thread.is_alive():
        peak = max(peak, sample())
    return peak


def seconds_for(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def save_in_background(connection: Connection) -> None:
    connection.run("BGSAVE")
    while b"rdb_bgsave_in_progress:1" in (info := connection.run("INFO persistence")):
        time.sleep(10 * POLL_S)
    if b"rdb_last_bgsave_status:ok" not in info:
        sys.exit("the background save failed")


def measure_under_load(server: Server, connection: Connection, keys: int) -> dict[str, float]:
    probe = Connection(server.socket)

    def wait_ms() -> float:
        time.sleep(0.0005)
        return 1000 * seconds_for(lambda: probe.run(f"SET probe:{time.monotonic_ns() % 997} 1"))

    def memory() -> float:
        time.sleep(4 * POLL_S)
        return server.resident_bytes()

    load = ["redis-benchmark", "-s", str(server.socket), "-t", "set", "-r", str(keys),
            "-d", str(VALUE_BYTES), "-P", "16", "-n", str(2**31 - 1), "-q"]
    with background(load, server.folder):
        usual_wait_ms = peak_during(lambda: time.sleep(2), wait_ms)
        before = server.resident_bytes()
        # Reading the memory figure can itself hold a server up, so each has its own save.
        peak = peak_during(lambda: save_in_background(connection), memory)
        started = time.perf_counter()
        longest_wait_ms = peak_during(lambda: save_in_background(connection), wait_ms)
        return {"BGSAVE under load (s)": time.perf_counter() - started,
                "memory before (MB)": before / 1e6,
                "extra memory (%)": 100 * (peak - before) / before,
                "longest wait, no save (ms)": usual_wait_ms,
                "longest wait, BGSAVE (ms)": longest_wait_ms}


def measure(server: Server, kind: str, keys: int) -> dict[str, float]:
    with server.running() as connection:
        for first in range(0, keys, PIPELINE):
            numbers = range(first, min(first + PIPELINE, keys))
            connection.run(*(TYPES[kind](n).format(KEY.format(n)) for n in numbers))
        figures = {"SAVE (s)": seconds_for(lambda: connection.run("SAVE")),
                   "file (MB)": (server.folder / "dump.rdb").stat().st_size / 1e6}
    started = time.perf_counter()
    with server.running() as connection:
        figures["load (s)"] = time.perf_counter() - started
        return figures | (measure_under_load(server, connection, keys) if kind == "string" else {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=4_000_000)
    parser.add_argument("--type", choices=TYPES, default="string",
                        help=f"collections get {ELEMENTS} elements, and only SAVE and load times")
    parser.add_argument("--duokv", type=pathlib.Path, default=ROOT / "build" / "duokv-server")
    parser.add_argument("--redis", type=pathlib.Path, default=shutil.which("redis-check-rdb"))
    options = parser.parse_args()
    if not options.redis or not options.duokv.exists():
        sys.exit("this needs a built duokv-server and Debian's redis-tools")
    columns = []
    for binary, name in (options.duokv, "duokv-server"), (options.redis, "redis-server"):
        with tempfile.TemporaryDirectory() as folder:
            server = Server(binary, name, pathlib.Path(folder))
            columns.append(measure(server, options.type, options.keys))
    print(f"| {options.keys:,} keys, {options.type} | duokv | Redis |\n| --- | --- | --- |")
    for row in columns[0]:
        print(f"| {row} | {columns[0][row]:.2f} | {columns[1][row]:.2f} |")


if __name__ == "__main__":
    main()
