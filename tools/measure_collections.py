#!/usr/bin/python3
"""Compares the resident memory that collections take in duokv and in Redis.

Each is filled one element a command. Exits with 1 if duokv ever needs more.
"""
import argparse
import itertools
import sys
from collections.abc import Callable, Iterator

from measuring import compare_growth, parse_options

SHAPES = [(100_000, 10), (1, 1_000_000)]  # collections, and elements in each

# Given a key, an element and its number, the command that adds the element.
Adder = Callable[[str, str, int], str]
TYPES: dict[str, Adder] = {
    "hash": lambda key, element, number: f"HSET {key} {element} {element}",
    "list": lambda key, element, number: f"RPUSH {key} {element}",
    "set": lambda key, element, number: f"SADD {key} {element}",
    "zset": lambda key, element, number: f"ZADD {key} {number} {element}",
}
ELEMENTS = {"strings": "element:{:07}", "integers": "{}"}


def workload(add: Adder, template: str, keys: int, length: int) -> Iterator[str]:
    elements = [template.format(number) for number in range(length)]
    for key in range(keys):
        for number, element in enumerate(elements):
            yield add(f"key:{key:06}", element, number)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--types", nargs="+", choices=TYPES, default=list(TYPES))
    options = parse_options(parser)
    return compare_growth(options, ["type", "shape", "elements"], (
        ([kind, f"{keys:,} × {length:,}", elements],
         workload(TYPES[kind], ELEMENTS[elements], keys, length))
        for kind, (keys, length), elements in itertools.product(options.types, SHAPES, ELEMENTS)))


if __name__ == "__main__":
    sys.exit(main())
