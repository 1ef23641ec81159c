#!/usr/bin/python3
"""Measures duokv's resident memory against its targets. Exits with 1 if one is missed.

Every figure comes from a fresh server on a Unix socket of its own. Keys have 16 bytes and come in
blocks of a thousand; a block's requests are one template with the block's number filled in, so
that this script is not the bottleneck. It needs about 2 GB of memory.
"""
import argparse
import contextlib
import dataclasses
import itertools
import pathlib
import random
import resource
import sys
import time
from collections.abc import Callable, Iterable, Iterator

from measuring import Connection, Server, parse_options, running

BLOCK = 1000
KEY_BYTES, VALUE_BYTES = 16, 32
MARK = b"########"
MB, GB = 1 << 20, 1 << 30
Word = bytes | str | int


def encode(*words: Word) -> bytes:
    parts = [word if isinstance(word, bytes) else str(word).encode() for word in words]
    return b"*%d\r\n" % len(parts) + b"".join(b"$%d\r\n%s\r\n" % (len(p), p) for p in parts)


def key(number: int) -> bytes:
    return b"key:%s:%03d" % (MARK, number)


def sets(sizes: Iterable[int], *options: Word) -> list[bytes]:
    return [encode("SET", key(n), b"v" * size, *options) for n, size in enumerate(sizes)]


SMALL = [VALUE_BYTES] * BLOCK


@dataclasses.dataclass
class Target:
    server: Server
    peak: int = 0  # the most that was resident after any block

    def resident(self) -> int:
        return self.server.status_bytes("VmRSS")

    def ask(self, command: str) -> bytes:
        return self.server.connection.ask(command)

    def run(self, template: list[bytes], blocks: Iterable[int]) -> None:
        requests = b"".join(template)
        for block in blocks:
            self.server.connection.exchange(requests.replace(MARK, b"%08d" % block), len(template))
            self.peak = max(self.peak, self.resident())


@contextlib.contextmanager
def fresh(program: pathlib.Path) -> Iterator[Target]:
    with running(program) as server:
        yield Target(server)


@dataclasses.dataclass
class Figure:
    what: str
    value: float
    most: float


Measurement = Callable[[argparse.Namespace], Iterator[Figure]]


def entries(options: argparse.Namespace) -> Iterator[Figure]:
    with fresh(options.duokv) as target:
        empty, template, costs = target.resident(), sets(SMALL), []
        for blocks in range(250, 20_001, 250):
            target.run(template, range(blocks - 250, blocks))
            if blocks >= 1000:
                costs.append((target.resident() - empty) / (blocks * BLOCK))
    yield Figure("48-byte entry, bytes, best from 1M to 20M keys", min(costs), 66)
    yield Figure("48-byte entry, bytes, worst from 1M to 20M keys", max(costs), 66)


def bytes_per_key(options: argparse.Namespace, template: list[bytes], blocks: int) -> float:
    with fresh(options.duokv) as target:
        empty = target.resident()
        target.run(template, range(blocks))
        return (target.resident() - empty) / (blocks * len(template))


def expiry_cost(options: argparse.Namespace) -> Iterator[Figure]:
    plain = bytes_per_key(options, sets(SMALL), 4000)
    expiring = bytes_per_key(options, sets(SMALL, "EX", 999), 4000)
    yield Figure("An expiry time, bytes", expiring - plain, 8)


def random_sizes(low: int, high: int, count: int = BLOCK) -> list[int]:
    return random.Random(1).choices(range(low, high + 1), k=count)


def payload_ratio(options: argparse.Namespace, name: str, sizes: list[int], blocks: int) -> Figure:
    payload = KEY_BYTES + sum(sizes) / len(sizes)
    return Figure(f"Values of {name}, times the payload",
                  bytes_per_key(options, sets(sizes), blocks) / payload, 1.15)


def mixed_sizes(options: argparse.Namespace) -> Iterator[Figure]:
    yield payload_ratio(options, "8 to 1,024 bytes", random_sizes(8, 1024), 1000)


def idle(options: argparse.Namespace) -> Iterator[Figure]:
    connections = 5000
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with fresh(options.duokv) as target, contextlib.ExitStack() as stack:
        empty = target.resident()
        yield Figure("Idle server, MB", empty / MB, 15)
        for _ in range(connections):
            stack.enter_context(Connection(target.server.path)).ask("PING")
        yield Figure("Idle connection, KB", (target.resident() - empty) / connections / 1024, 4)


def left_after(options: argparse.Namespace, sizes: list[int], blocks: int, flush: bool) -> float:
    """Percent of the whole process, as soon as it stops falling and at most 15 s later."""
    with fresh(options.duokv) as target:
        target.run(sets(sizes), range(blocks))
        full = target.resident()
        if flush:
            target.ask("FLUSHALL")
        else:
            target.run([encode("DEL", key(n)) for n in range(len(sizes)) if n % 10], range(blocks))
        history = [full] * 3
        for _ in range(15):
            time.sleep(1)
            history.append(target.resident())
            if history[-1] >= history[-3]:
                break
        return 100 * history[-1] / full


def freeing(options: argparse.Namespace, name: str, sizes: list[int], blocks: int) -> list[Figure]:
    return [Figure(f"Left after {how} {name}, %", left_after(options, sizes, blocks, flush), 20)
            for flush, how in [(False, "deleting 90% of"), (True, "FLUSHALL of")]]


def deletion(options: argparse.Namespace) -> Iterator[Figure]:
    yield from freeing(options, "4M small keys", SMALL, 4000)


def large_values(options: argparse.Namespace) -> Iterator[Figure]:
    """These come from malloc, so LD_PRELOAD compares allocators."""
    sizes = random_sizes(8192, 32768, 100)
    yield payload_ratio(options, "8 to 32 KB", sizes, 400)
    yield from freeing(options, "40,000 such values", sizes, 400)


def mass_expiry(options: argparse.Namespace) -> Iterator[Figure]:
    with fresh(options.duokv) as target:
        target.run(sets(SMALL, "EX", 100_000), range(10_000))
        due = time.time() + 4
        target.run([encode("PEXPIREAT", key(n), int(due * 1000)) for n in range(0, BLOCK, 10)],
                   range(10_000))
        while int(target.ask("DBSIZE")) > 9_000_000 and time.time() < due + 60:
            time.sleep(0.05)
        yield Figure("1M of 10M keys expiring together, seconds", time.time() - due, 10)


def churn(options: argparse.Namespace) -> Iterator[Figure]:
    """One server, whose values change size after each 1.5 GB that it was sent."""
    phases = [(8, 128), (8, 1024), (2048, 8000), (8192, 32768), (32768, 262144), (8, 1024)]
    with fresh(options.duokv) as target:
        target.ask(f"CONFIG SET maxmemory {GB} maxmemory-policy {options.policy}")
        numbers = itertools.count()
        for low, high in phases:
            sizes = random_sizes(low, high, min(BLOCK, 4 * MB // high))
            target.peak, blocks = 0, 3 * GB // 2 // (sum(sizes) + KEY_BYTES * len(sizes))
            target.run(sets(sizes), itertools.islice(numbers, blocks))
            yield Figure(f"Peak at maxmemory 1gb, values of {low:,} to {high:,} bytes, % of it",
                         100 * target.peak / GB, 110)


def miss_percent(client: Connection, policy: str, trace: list[int]) -> float:
    """Reads a hundred keys at a time and stores those that miss. The first half warms up."""
    client.ask(f"CONFIG SET maxmemory 16mb maxmemory-policy {policy}")
    misses, store = 0, encode("SET", b"#" * KEY_BYTES, b"v" * 100).replace(b"#" * KEY_BYTES, b"%s")
    for at in range(0, len(trace), 100):
        names = [b"key:%012d" % number for number in trace[at:at + 100]]
        lengths = client.exchange(b"".join(b"STRLEN %s\r\n" % name for name in names), len(names))
        missed = [name for name, reply in zip(names, lengths.split()) if reply == b":0"]
        client.exchange(b"".join(store % name for name in missed), len(missed))
        misses += len(missed) * (at >= len(trace) // 2)
    return 100 * misses / (len(trace) // 2)


def zipf(options: argparse.Namespace) -> Iterator[Figure]:
    """The target is Redis's own figure."""
    keys = range(1, 1_000_001)
    trace = random.Random(1).choices(keys, [rank ** -0.99 for rank in keys], k=4_000_000)
    for policy in ("allkeys-lru", "allkeys-lfu", "allkeys-random"):
        with running(options.duokv) as ours, running(options.redis) as theirs:
            yield Figure(f"Misses on a Zipf trace, {policy}, %",
                         miss_percent(ours.connection, policy, trace),
                         miss_percent(theirs.connection, policy, trace))


MEASUREMENTS: dict[str, Measurement] = {each.__name__: each for each in (
    entries, expiry_cost, mixed_sizes, idle, deletion, large_values, mass_expiry, churn, zipf)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=MEASUREMENTS, default=list(MEASUREMENTS))
    parser.add_argument("--policy", default="allkeys-lru", help="for churn")
    options = parse_options(parser)

    print("| figure | measured | at most |\n| --- | ---: | ---: |")
    missed = False
    for name in options.only:
        for figure in MEASUREMENTS[name](options):
            missed |= figure.value > figure.most
            print(f"| {figure.what} | {figure.value:.2f} | {figure.most:.4g} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
