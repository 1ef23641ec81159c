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
import sys
import tempfile
import threading
import time
from collections.abc import Callable

from measuring import POLL_S, Connection, Server, background, parse_options, proc_bytes, running

VALUE_BYTES = 32
ELEMENTS = 20  # in each collection
KEY = "key:{:012}"  # as redis-benchmark names them

# Given a key's number, the words that create it, less the key.
TYPES: dict[str, Callable[[int], str]] = {
    "string": lambda n: f"SET {{}} {hash((n, n)) % 2**64:0{VALUE_BYTES}}",
    "hash": lambda n: "HSET {} " + " ".join(f"field:{i} value:{n + i}" for i in range(ELEMENTS)),
    "list": lambda n: "RPUSH {} " + " ".join(f"element:{n + i}" for i in range(ELEMENTS)),
    "set": lambda n: "SADD {} " + " ".join(f"member:{n + i}" for i in range(ELEMENTS)),
    "zset": lambda n: "ZADD {} " + " ".join(f"{i} member:{n + i}" for i in range(ELEMENTS)),
}


def resident_bytes(server: Server) -> int:
    """A page that the process shares with a child counts once."""
    children = pathlib.Path(f"/proc/{server.pid}/task/{server.pid}/children").read_text().split()
    total = 0
    for pid in [str(server.pid), *children]:
        with contextlib.suppress(OSError, IndexError):
            total += proc_bytes(f"{pid}/smaps_rollup", "Pss_Anon")
    return total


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
    def persistence() -> bytes:
        """PONG marks the end of a reply whose lines are not counted."""
        info = connection.exchange(b"INFO persistence\r\nPING\r\n", 1)
        while not info.endswith(b"+PONG\r\n"):
            info += connection.exchange(b"", 1)
        return info

    connection.ask("BGSAVE")
    while b"rdb_bgsave_in_progress:1" in (info := persistence()):
        time.sleep(10 * POLL_S)
    if b"rdb_last_bgsave_status:ok" not in info:
        sys.exit("the background save failed")


def measure_under_load(server: Server, keys: int) -> dict[str, float]:
    connection, probe = server.connection, Connection(server.path)

    def wait_ms() -> float:
        time.sleep(0.0005)
        return 1000 * seconds_for(lambda: probe.ask(f"SET probe:{time.monotonic_ns() % 997} 1"))

    def memory() -> float:
        time.sleep(4 * POLL_S)
        return resident_bytes(server)

    load = ["redis-benchmark", "-s", str(server.path), "-t", "set", "-r", str(keys),
            "-d", str(VALUE_BYTES), "-P", "16", "-n", str(2**31 - 1), "-q"]
    with probe, background(load, server.path.parent):
        usual_wait_ms = peak_during(lambda: time.sleep(2), wait_ms)
        before = resident_bytes(server)
        # Reading the memory figure can itself hold a server up, so each has its own save.
        peak = peak_during(lambda: save_in_background(connection), memory)
        started = time.perf_counter()
        longest_wait_ms = peak_during(lambda: save_in_background(connection), wait_ms)
        return {"BGSAVE under load (s)": time.perf_counter() - started,
                "memory before (MB)": before / 1e6,
                "extra memory (%)": 100 * (peak - before) / before,
                "longest wait, no save (ms)": usual_wait_ms,
                "longest wait, BGSAVE (ms)": longest_wait_ms}


def measure(program: pathlib.Path, kind: str, keys: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        with running(program, folder) as server:
            server.connection.run(TYPES[kind](n).format(KEY.format(n)) for n in range(keys))
            figures = {"SAVE (s)": seconds_for(lambda: server.connection.ask("SAVE")),
                       "file (MB)": (folder / "dump.rdb").stat().st_size / 1e6}
        started = time.perf_counter()
        with running(program, folder) as server:
            figures["load (s)"] = time.perf_counter() - started
            return figures | (measure_under_load(server, keys) if kind == "string" else {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=4_000_000)
    parser.add_argument("--type", choices=TYPES, default="string",
                        help=f"collections get {ELEMENTS} elements, and only SAVE and load times")
    options = parse_options(parser)
    ours, theirs = (measure(program, options.type, options.keys)
                    for program in (options.duokv, options.redis))
    print(f"| {options.keys:,} keys, {options.type} | duokv | Redis |\n| --- | --- | --- |")
    for row in ours:
        print(f"| {row} | {ours[row]:.2f} | {theirs[row]:.2f} |")


if __name__ == "__main__":
    main()
