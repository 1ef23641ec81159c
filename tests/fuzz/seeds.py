"""Starting inputs for each fuzz target: one small, valid example of every form it reads."""
import random
import re
import struct
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LIBRARY = b"#!lua name=a\nredis.register_function('f', function() return 1 end)"


def length(number):
    if number < 1 << 14:
        return bytes([number]) if number < 64 else struct.pack(">H", 0x4000 | number)
    return b"\x81" + struct.pack(">Q", number)


def string(data):
    return length(len(data)) + data


def strings(*items):
    return b"".join(map(string, items))


def listpack(*items):
    def entry(item):
        if isinstance(item, bytes):
            body = bytes([0x80 | len(item)]) + item
        else:
            body = bytes([item]) if 0 <= item < 128 else b"\xf3" + struct.pack("<i", item)
        return body + bytes([len(body)])
    body = b"".join(map(entry, items))
    return string(struct.pack("<IH", len(body) + 7, len(items)) + body + b"\xff")


def ziplist(*items):
    body = entry = b""
    for item in items:
        entry = bytes([len(entry)]) + (
            string(item) if isinstance(item, bytes) else b"\xc0" + struct.pack("<h", item))
        body += entry
    header = struct.pack("<IIH", len(body) + 11, len(body) + 10 - len(entry), len(items))
    return string(header + body + b"\xff")


def stream(version):
    """Entries 1-1, 1-2 (deleted) and 2-1, and a group g in which consumer c holds 1-1."""
    first, time = struct.pack(">QQ", 1, 1), struct.pack("<Q", 2 * 10**12)
    node = listpack(2, 1, 1, b"f", 0, 2, 0, 0, b"a", 4, 3, 0, 1, b"b", 4,
                    0, 1, 0, 1, b"other", b"c", 6)
    return (b"\1" + string(first) + node + bytes([2, 2, 1])
            + (bytes([1, 1, 1, 2, 3]) if version > 1 else b"")
            + b"\1" + string(b"g") + b"\1\1" + (b"\1" if version > 1 else b"")
            + b"\1" + first + time + b"\1"
            + b"\1" + string(b"c") + time * (2 if version > 2 else 1) + b"\1" + first)


# (RDB type, value)
VALUES = [
    (0, string(b"text")), (0, b"\xc1\x39\x30"), (0, b"\xc3\5\x1e\0a\xe0\x14\0"),
    (0, string(b"HYLL\1" + bytes(10) + b"\x80\x7f\xfe\x84")),
    (1, b"\3" + strings(b"a", b"1", b"")),
    (2, b"\2" + strings(b"a", b"b" * 70)), (2, b"\2" + strings(b"1", b"2")),
    (3, b"\2" + strings(b"a", b"1.5", b"b") + b"\xfe"),
    (4, b"\2" + strings(b"a", b"1", b"b", b"c" * 70)),
    (5, b"\2" + string(b"a") + struct.pack("<d", 1) + string(b"b" * 70) + struct.pack("<d", 2)),
    (9, string(b"\1\1a\1\0b\xff")),
    (10, ziplist(b"a", 1, b"b")),
    (11, string(struct.pack("<II3h", 2, 3, -1, 2, 300))),
    (12, ziplist(b"a", 1, b"b", b"1.5")), (13, ziplist(b"a", 1, b"b", b"c")),
    (14, b"\2" + ziplist(b"a", 1) + ziplist(b"b")),
    (16, listpack(b"a", 1, b"b", -70000)), (17, listpack(b"a", 1, b"b", b"1.5")),
    (18, b"\2\2" + listpack(b"a", 1) + b"\1" + string(b"plain")),
    (20, listpack(b"a", 1)),
    (15, stream(1)), (19, stream(2)), (21, stream(3)),
    (24, bytes(8) + b"\1\0" + strings(b"a", b"b")), (25, bytes(8) + listpack(b"a", b"b", 0)),
]

RECORDS = [bytes([kind]) + string(b"k") + value for kind, value in VALUES] + [
    b"\xfa" + strings(b"redis-ver", b"7.0.15") + b"\xfe\1\xfb\1\1\xf4\0\1\1"
    + b"\xfc" + struct.pack("<Q", 3 * 10**12) + b"\xf8\5\0" + strings(b"k", b"v")
    + b"\xfd" + struct.pack("<I", 1) + b"\xf9\5\0" + strings(b"old", b"v"),
    b"\xf5" + string(LIBRARY),
]

LOGS = [
    "SELECT 1;SET k 1 PXAT 3000000000000;INCRBY k 5;SETRANGE k 9 x;MOVE k 0;SWAPDB 0 1",
    "MULTI;RPUSH k a b c;LMOVE k l LEFT RIGHT;EXEC;MULTI;DEL k",
    "HSET h a 1;SADD s 1 2;ZADD z 1 a;ZUNIONSTORE u 2 z s;PFADD p a;FLUSHDB",
    "XADD k 1-1 f v;XGROUP CREATE k g 0;XCLAIM k g c 0 1-1 TIME 5 RETRYCOUNT 1 FORCE JUSTID",
    "EVAL redis.call('set','k',1) 0;PUBLISH a b;SADD s 1;SPOP s 9;BLPOP none 0",
]


def image(record):
    return b"REDIS0011" + record + b"\xff" + bytes(8)


def request(*words):
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%s\r\n" % (len(w), w) for w in words)


def log(text):
    return b"".join(request(*line.encode().split()) for line in text.split(";"))


def config():
    table = (ROOT / "docs/configuration.md").read_text()
    rows = re.findall(r"^\| `([a-z0-9-]+)`[^|]*\|(?:[^|`]*\|)? `([^`]*)`", table, re.MULTILINE)
    assert rows, "the table of settings has changed its form"
    text = "# note\r\nsave 1 2\r\nsave ''\r\nmaxmemory 1gb\r\nrequirepass \"a\\x41\\n\"\r\n"
    return [f"{name} {value}\n".encode() for name, value in rows] + [
        text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-32")]


def commands():
    """Any bytes make a sequence, so these are random."""
    rng = random.Random(1)
    return [rng.randbytes(rng.randrange(50, 400)) for _ in range(600)]


SEEDS = {
    "resp": lambda: [b"00" + log(LOGS[0]), b"11set \"a\\x41\\n\" 'b\\'c' d\r\n",
                     b"22" + request(b"a" * 100)],
    "config": config,
    "restore": lambda: [bytes([kind]) + value for kind, value in VALUES],
    "rdb": lambda: [image(record) for record in RECORDS],
    "aof": lambda: [*map(log, LOGS), image(RECORDS[0]) + b"#TS:1\r\n" + log("APPEND k x"),
                    request(b"FUNCTION", b"LOAD", LIBRARY),
                    b'file a.rdb seq 1 type b\nfile "b c" seq 2 type i\n'],
    "commands": commands,
}
