#!/usr/bin/python3
"""Compares the resident memory that streams take in duokv and in Redis.

Exits with 1 if duokv ever needs more.
"""
import argparse
import itertools
import sys
from collections.abc import Iterator

from measuring import compare_growth, parse_options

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
    """A script turns each reply into the single line that `compare_growth` expects."""
    for command in commands(streams, entries, pending):
        yield f'EVAL "redis.call(unpack(ARGV)) return 1" 0 {command}'


def main() -> int:
    options = parse_options(argparse.ArgumentParser(description=__doc__))
    return compare_growth(options, ["streams × entries", "pending"], (
        ([f"{streams:,} × {entries:,}", "all" if pending else "none"],
         workload(streams, entries, pending))
        for (streams, entries), pending in itertools.product(SHAPES, [False, True])))


if __name__ == "__main__":
    sys.exit(main())
