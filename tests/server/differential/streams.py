"""Entries, groups and pending lists, in blocks small enough that trims and deletions cross them."""
from . import Check, maybe, spoil

SETTINGS = {"stream_node_max_entries": 4, "stream_node_max_bytes": 0}
STEPS = 5000
TOP = 2**64 - 1
HOUR_MS = 3_600_000
VARYING = {b"radix-tree-keys", b"radix-tree-nodes", b"seen-time", b"idle"}


def key(rng):
    return f"k{rng.randrange(3)}"


def group(rng):
    return rng.choice(["g", "g", "g", "h", "streams", "", "group one", "group two"])


def consumer(rng):
    return rng.choice(["a", "a", "b", "", "consumer 1", "consumer 2"])


def entry_id(rng):
    if rng.random() < 0.01:
        return rng.choice([f"5-{TOP}", f"{TOP}-{TOP - 1}", f"{TOP + 1}", "0-0", "1-", "1-2-3", "+"])
    ms = rng.randrange(12)
    return rng.choice([ms, f"{ms}-{rng.randrange(4)}"])


def ids(rng):
    return [entry_id(rng) for _ in range(rng.randint(1, 6))]


def bound(rng, extreme):
    return rng.choice([extreme, extreme, entry_id(rng), f"({entry_id(rng)}"])


def count(rng):
    return maybe(rng, "COUNT", rng.randint(-1, 5), chance=0.5)


def fields(rng):
    names = rng.choice([["a", "b"], ["a", "b"], ["a"], [7, "", 7]])
    return [word for name in names
            for word in (name, rng.choice(["", "v", -3, 2**40, "007", "x" * 300]))]


def trim(rng):
    sign = rng.choice([[], ["="], ["~"], ["~"]])
    strategy, threshold = rng.choice([("MAXLEN", rng.randrange(30)), ("minid", rng.randrange(6))])
    return [strategy, *sign, threshold,
            *maybe(rng, "LIMIT", rng.randrange(9), chance=0.3 if sign == ["~"] else 0.03)]


def add(rng, k):
    new_id = rng.choice([f"{min(rng.randrange(12), rng.randrange(12))}-*"] * 5 + [entry_id(rng)])
    return ["XADD", k, *maybe(rng, "NOMKSTREAM", chance=0.1), *maybe(rng, *trim(rng), chance=0.1),
            new_id, *fields(rng)]


def timeless(reply):
    """Blanks times and the shape of the index, in any reply of XINFO or XPENDING."""
    if isinstance(reply, dict):
        return dict(zip(reply, timeless([word for pair in reply.items() for word in pair])[1::2]))
    if not isinstance(reply, list):
        return reply
    if len(reply) in (3, 4) and all(isinstance(number, int) for number in reply[-2:]):
        return [*reply[:-2], "time", reply[-1]]
    return ["varies" if isinstance(name, bytes) and name in VARYING else timeless(value)
            for name, value in zip([None, *reply], reply)]


def read(rng):
    keys = [key(rng) for _ in range(rng.choice([1, 1, 2]))]
    options = [*count(rng), *maybe(rng, "BLOCK", rng.choice([1, -1]), chance=0.03)]
    if rng.random() < 0.25:
        return ["XREAD", *options, "STREAMS", *keys,
                *(rng.choice([entry_id(rng), 0, 0, "$", ">"]) for _ in keys)]
    return ["XREADGROUP", "GROUP", group(rng), consumer(rng), *options,
            *maybe(rng, "NOACK", chance=0.1), "STREAMS", *keys,
            *(rng.choice([">", ">", ">", 0, entry_id(rng)]) for _ in keys)]


def claim(rng, k):
    start = [k, group(rng), consumer(rng), rng.choice([0, 0, -1, HOUR_MS])]
    if rng.random() < 0.4:
        return ["XAUTOCLAIM", *start, bound(rng, "-"), *count(rng), *maybe(rng, "JUSTID")]
    return ["XCLAIM", *start, *ids(rng), *maybe(rng, "IDLE", rng.choice([2 * HOUR_MS, -5])),
            *maybe(rng, "TIME", rng.choice([1000, 2**62]), chance=0.1), *maybe(rng, "FORCE"),
            *maybe(rng, "RETRYCOUNT", rng.randint(-1, 9)), *maybe(rng, "JUSTID"),
            *maybe(rng, "LASTID", entry_id(rng), chance=0.1)]


def manage(rng, k):
    place = [rng.choice([0, 0, "$", entry_id(rng)]), *maybe(rng, "ENTRIESREAD", rng.randint(-2, 9))]
    return ["XGROUP", *rng.choice([
        ["CREATE", k, group(rng), *place, *maybe(rng, "MKSTREAM")], ["CREATE", k, group(rng), 0],
        ["SETID", k, group(rng), *place], ["CREATECONSUMER", k, group(rng), consumer(rng)],
        rng.choice([["DESTROY", k, group(rng)], ["DELCONSUMER", k, group(rng), consumer(rng)]])])]


def change(rng):
    """A command that may write."""
    k = key(rng)
    if rng.random() < 0.015:
        return rng.choice([["DEL", k], ["DEL", k], ["COPY", k, key(rng), "REPLACE"]])
    return rng.choice([
        *[add(rng, k)] * 6, *[read(rng)] * 3, *[claim(rng, k)] * 2, *[manage(rng, k)] * 2,
        ["XACK", k, group(rng), *ids(rng)],
        rng.choice([["XDEL", k, *ids(rng)], ["XTRIM", k, *trim(rng)], ["XLEN", k],
                    ["XSETID", k, entry_id(rng), *maybe(rng, "ENTRIESADDED", rng.randrange(40)),
                     *maybe(rng, "MAXDELETEDID", entry_id(rng))]])])


def inspect(rng, k):
    listing = [*maybe(rng, "IDLE", rng.choice([0, HOUR_MS])), bound(rng, "-"), bound(rng, "+"),
               rng.randint(-1, 9), *maybe(rng, consumer(rng))]
    return rng.choice([
        ["XRANGE", k, bound(rng, "-"), bound(rng, "+"), *count(rng)],
        ["XREVRANGE", k, bound(rng, "+"), bound(rng, "-"), *count(rng)],
        ["XPENDING", k, group(rng), *maybe(rng, *listing, chance=0.7)],
        ["XINFO", "STREAM", k, *maybe(rng, "FULL", *count(rng), chance=0.7)],
        ["XINFO", "GROUPS", k], ["XINFO", "CONSUMERS", k, group(rng)]])


def command(rng):
    if rng.random() < 0.002:
        return ["SET", key(rng), "not a stream"]
    if rng.random() < 0.3:
        return Check(spoil(rng, inspect(rng, key(rng))), timeless)
    args = change(rng)
    # Spoiled, a BLOCK may last for ever and an idle time may be one that the clock decides.
    return args if {"BLOCK", "XCLAIM", "XAUTOCLAIM"} & {*args} else spoil(rng, args, chance=0.08)
