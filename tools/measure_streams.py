#!/usr/bin/python3
"""Compares the resident memory that streams take in duokv and in Redis.

Measures as measure_collections.py does, and likewise exits with 1 if duokv ever needs more.
"""
import argparse
import itertools
import pathlib
import shutil
import sys
from collections.abc import Iterator

from measure_collections import ROOT, measure

SHAPES = [(100_000, 1), (100_000, 10), (1, 1_000_000)]  # streams, and entries in each
FIRST_MS = 1_700_000_000_000


def commands(streams: int, entries: int, pending: bool) -> Iterator[str]:
    for key in (f"key:{number:06}" for number in range(streams)):
        for number in range(entries):
            yield f"XADD {key} {FIRST_MS + number}-0 name element:{number:07} number {number}"
            if pending and number == 0:
                yield f"XGROUP CREATE {key} group 0"
            if pending:
                yield f"XREADGROUP GROUP group consumer STREAMS {key} >"


def workload(streams: int, entries: int, pending: bool) -> Iterator[str]:
    """A script turns each reply into the single line that `measure` expects."""
    for command in commands(streams, entries, pending):
        yield f'EVAL "redis.call(unpack(ARGV)) return 1" 0 {command}'


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duokv", type=pathlib.Path, default=ROOT / "build/duokv-server")
    parser.add_argument("--redis", type=pathlib.Path, default=shutil.which("redis-check-rdb"))
    options = parser.parse_args()
    if not options.redis:
        parser.error("install redis-tools, or name a server with --redis")

    print("| streams × entries | pending | Redis, MB | duokv, MB | share |")
    print("| --- | --- | ---: | ---: | ---: |")
    worst = 0.0
    for (streams, entries), pending in itertools.product(SHAPES, [False, True]):
        theirs = measure(options.redis, "redis-server", workload(streams, entries, pending))
        ours = measure(options.duokv, "duokv-server", workload(streams, entries, pending))
        worst = max(worst, ours / theirs)
        print(f"| {streams:,} × {entries:,} | {'all' if pending else 'none'} | {theirs / 1e6:.1f} "
              f"| {ours / 1e6:.1f} | {ours / theirs:.0%} |", flush=True)
    return int(worst > 1)


if __name__ == "__main__":
    sys.exit(main())
