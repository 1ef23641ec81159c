#!/usr/bin/python3
"""Compares the resident memory that collections take in duokv and in Redis.

Every figure comes from a fresh server on a Unix socket of its own: the growth of its anonymous
resident memory while it is filled, one element a command. Exits with 1 if duokv ever needs more.
"""
import argparse
import contextlib
import itertools
import pathlib
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator

ROOT = pathlib.Path(__file__).resolve().parents[1]
SHAPES = [(100_000, 10), (1, 1_000_000)]  # collections, and elements in each
PIPELINE = 200
TIMEOUT_S = 30

# Given a key, an element and its number, the command that adds the element.
Adder = Callable[[str, str, int], str]
TYPES: dict[str, Adder] = {
    "hash": lambda key, element, number: f"HSET {key} {element} {element}",
    "list": lambda key, element, number: f"RPUSH {key} {element}",
    "set": lambda key, element, number: f"SADD {key} {element}",
    "zset": lambda key, element, number: f"ZADD {key} {number} {element}",
}
ELEMENTS = {"strings": "element:{:07}", "integers": "{}"}


@contextlib.contextmanager
def running(binary: pathlib.Path, name: str) -> Iterator[tuple[int, socket.socket]]:
    """Yields the process id and a connection. Redis's tools act as what they are named after."""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as connection:
        program, path = pathlib.Path(folder, name), f"{folder}/socket"
        program.symlink_to(binary.resolve())
        command = [str(program), "--port", "0", "--unixsocket", path, "--save", ""]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
            try:
                deadline = time.monotonic() + TIMEOUT_S
                while connection.connect_ex(path) != 0:
                    if process.poll() is not None or time.monotonic() > deadline:
                        sys.exit(f"{binary} did not start")
                    time.sleep(0.01)
                connection.settimeout(TIMEOUT_S)
                yield process.pid, connection
            finally:
                process.kill()


def resident_bytes(pid: int) -> int:
    status = pathlib.Path(f"/proc/{pid}/status").read_text()
    return int(status.split("RssAnon:")[1].split()[0]) * 1024


def send(connection: socket.socket, commands: list[str]) -> None:
    """Every reply must be one line."""
    connection.sendall("\r\n".join([*commands, ""]).encode())
    replies = b""
    while replies.count(b"\n") < len(commands):
        received = connection.recv(1 << 16)
        if not received:
            sys.exit("the server closed the connection")
        replies += received
    if b"-" in replies:
        sys.exit(f"{commands[0]} was refused: {replies.splitlines()[0]!r}")


def measure(binary: pathlib.Path, name: str, commands: Iterator[str]) -> int:
    with running(binary, name) as (pid, connection):
        send(connection, ["PING"])
        before = resident_bytes(pid)
        while batch := list(itertools.islice(commands, PIPELINE)):
            send(connection, batch)
        return resident_bytes(pid) - before


def workload(add: Adder, template: str, keys: int, length: int) -> Iterator[str]:
    elements = [template.format(number) for number in range(length)]
    for key in range(keys):
        for number, element in enumerate(elements):
            yield add(f"key:{key:06}", element, number)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duokv", type=pathlib.Path, default=ROOT / "build/duokv-server")
    parser.add_argument("--redis", type=pathlib.Path, default=shutil.which("redis-check-rdb"))
    parser.add_argument("--types", nargs="+", choices=TYPES, default=list(TYPES))
    options = parser.parse_args()
    if not options.redis:
        parser.error("install redis-tools, or name a server with --redis")

    print("| type | shape | elements | Redis, MB | duokv, MB | share |")
    print("| --- | --- | --- | ---: | ---: | ---: |")
    worst = 0.0
    for kind, (keys, length), elements in itertools.product(options.types, SHAPES, ELEMENTS):
        theirs, ours = (
            measure(binary, name, workload(TYPES[kind], ELEMENTS[elements], keys, length))
            for binary, name in [(options.redis, "redis-server"), (options.duokv, "duokv-server")])
        worst = max(worst, ours / theirs)
        print(f"| {kind} | {keys:,} × {length:,} | {elements} | {theirs / 1e6:.1f} "
              f"| {ours / 1e6:.1f} | {ours / theirs:.0%} |", flush=True)
    return int(worst > 1)


if __name__ == "__main__":
    sys.exit(main())
