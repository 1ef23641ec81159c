"""Data of every type for persistence tests, and a way to compare what two servers hold."""
import random

from .process import wait_until
from .resp import Error

FAR_MS = 4_000_000_000_000
LIBRARY = "#!lua name=kept\nredis.register_function('answer', function() return 42 end)"

# The edges of every form that RDB strings and listpacks have for integers and lengths.
INTEGERS = [sign * 2**bits + step for bits in (7, 12, 15, 23, 31, 62) for sign in (1, -1)
            for step in (-1, 0)] + [0, 2**63 - 1, -2**63]
NEAR_INTEGERS = ["", "-0", "007", "+1", " 1", "1.0", "9223372036854775808"]
LENGTHS = [20, 21, 63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379, 16383, 16384]


def run_all(client, commands):
    errors = [reply for reply in client.pipeline(commands) if isinstance(reply, Error)]
    assert not errors


def fill(client, lengths=LENGTHS, members=700):
    """The same keys on every call: each type small and large, with and without an expiry."""
    rng = random.Random(4)
    edges = [*INTEGERS, *NEAR_INTEGERS, *(rng.randbytes(n) for n in lengths),
             *(b"ab" * (n // 2) + b"c" * (n % 2) for n in lengths)]
    many = [f"member {n}" for n in range(members)]
    scores = [0, "-inf", "inf", 1.5, -1e300, 5e-324, 2**53, 0.1]
    commands = [["SET", f"string {n}", value] for n, value in enumerate(edges)]
    commands += [["SET", key, "key"] for key in ("", 12345, b"\0\xff\r\n", "k" * 300)]
    for size, items in {"small": ["a", 1, ""], "edges": edges, "large": many}.items():
        commands += [
            ["RPUSH", f"list {size}", *items],
            ["SADD", f"set {size}", *items],
            ["HSET", f"hash {size}", *(word for pair in zip(items, items[::-1]) for word in pair)],
            ["ZADD", f"zset {size}",
             *(word for n, item in enumerate(items) for word in (scores[n % len(scores)], item))],
            *(["XADD", f"stream {size}", f"{n // 3 + 1}-*", "name" if n % 5 else item, item]
              for n, item in enumerate(items)),
            ["XGROUP", "CREATE", f"stream {size}", "group", 0],
            ["XREADGROUP", "GROUP", "group", "reader", "COUNT", 2,
             "STREAMS", f"stream {size}", ">"],
            ["XDEL", f"stream {size}", "1-1"],
        ]
    commands += [["SADD", f"intset {bits}", 1, -2, 2**bits] for bits in (3, 20, 40)]
    commands += [["PEXPIREAT", key, FAR_MS] for key in ("string 1", "list small", "zset large")]
    commands += [["SELECT", 9], ["SET", "elsewhere", 1, "PXAT", 2**60], ["SELECT", 0]]
    run_all(client, commands)


def fill_plain(client, keys, value="v"):
    for first in range(0, keys, 1000):
        names = range(first, min(first + 1000, keys))
        assert client("MSET", *(word for n in names for word in (f"key:{n}", value))) == "OK"


def _pairs(flat):
    return dict(zip(flat[::2], flat[1::2]))


READERS = {
    "string": (["GET"], bytes),
    "list": (["LRANGE", 0, -1], list),
    "set": (["SMEMBERS"], sorted),
    "hash": (["HGETALL"], _pairs),
    "zset": (["ZRANGE", 0, -1, "WITHSCORES"], list),
    "stream": (["XRANGE", "-", "+"], list),
}


def contents(client):
    """{(database, key): (type, value, expiry time)}"""
    held = {}
    for db in [int(name[2:]) for name in client.info("keyspace") if name.startswith("db")]:
        client("SELECT", db)
        keys = client("KEYS", "*")
        types = client.pipeline(["TYPE", key] for key in keys)
        expiries = client.pipeline(["PEXPIRETIME", key] for key in keys)
        values = client.pipeline([READERS[kind][0][0], key, *READERS[kind][0][1:]]
                                 for key, kind in zip(keys, types))
        for key, kind, value, expiry in zip(keys, types, values, expiries):
            held[db, key] = kind, READERS[kind][1](value), expiry
    client("SELECT", 0)
    return held


def await_background_jobs(client):
    """Returns INFO persistence once no save or rewrite is running or waiting."""
    def settled():
        info = client.info("persistence")
        busy = ("rdb_bgsave_in_progress", "aof_rewrite_in_progress", "aof_rewrite_scheduled")
        return all(info[name] == "0" for name in busy) and info
    return wait_until(settled)


def refusal(server):
    """The log of a server, started without waiting, that must refuse to start."""
    assert server.process.wait(60) == 1, server.log()
    return server.log()


def files_in(folder):
    """The data files under a server's folder, with their bytes."""
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*")
            if path.is_file() and not path.is_symlink() and path.suffix != ".log"}
