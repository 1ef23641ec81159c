"""The RDB format: files and DUMP payloads, ours and Redis's, sound and damaged."""
import ast
import pathlib
import random
import shutil
import struct
import subprocess

import pytest

from support import ROOT, Error, rdb, wait_until
from support.datasets import FAR_MS, LIBRARY, contents, files_in, fill, refusal, run_all

SAMPLES = ROOT.parent / "shared" / "rdb-samples"
FIXTURES = pathlib.Path(__file__).parent / "fixtures"
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="no ../shared/rdb-samples")


class Reloader:
    """Calling it makes the bytes the dump of a running server, and returns the reload's reply."""

    def __init__(self, start, redis=False):
        self.server = start(redis=redis, save="", enable_debug_command="yes")
        self.client = self.server.connect()

    def __call__(self, image):
        (self.server.folder / "dump.rdb").write_bytes(image)
        return self.client("DEBUG", "RELOAD", "NOSAVE")


@pytest.fixture
def load(start):
    return Reloader(start)


@pytest.mark.parametrize("options", [{}, {"rdbcompression": "no", "rdbchecksum": "no"}])
def test_every_type_goes_to_redis_and_back(start, options):
    ours = start(save="", **options)
    client = ours.connect()
    fill(client)
    client("FUNCTION", "LOAD", LIBRARY)
    expected = contents(client)
    assert client("SAVE") == "OK"
    subprocess.run(["redis-check-rdb", ours.folder / "dump.rdb"], check=True, capture_output=True)

    theirs = start(redis=True, folder=ours.folder, sanitize_dump_payload="yes").connect()
    assert contents(theirs) == expected
    assert theirs("LINDEX", "list edges", -30) == client("LINDEX", "list edges", -30)
    assert theirs("SAVE") == "OK"

    client = ours.restart().connect()
    assert contents(client) == expected
    assert client("FCALL", "answer", 0) == 42


@pytest.mark.parametrize("from_redis", [False, True])
def test_dump_payloads_restore_on_the_other_server(start, from_redis):
    source = start(redis=from_redis).connect()
    target = start(redis=not from_redis, sanitize_dump_payload="yes").connect()
    fill(source)
    expected = {name: held for name, held in contents(source).items() if name[0] == 0}
    for (_, key), (_, _, expiry) in expected.items():
        assert target("RESTORE", key, max(expiry, 0), source("DUMP", key), "ABSTTL") == "OK"
    assert contents(target) == expected


@pytest.mark.parametrize("size", [1, 127, 128, 129, 512, 513])
def test_a_restored_collection_has_the_encoding_and_order_of_the_original(client, size):
    for names in ([f"m{n}" for n in range(size)], list(range(size)), [*range(size), "x" * 65]):
        pairs = [word for n, name in enumerate(names) for word in (n // 3 / 2, name)]
        for add, words, read in [("RPUSH", names, ["LRANGE", "k", 0, -1]),
                                 ("SADD", names, ["SORT", "k", "ALPHA"]),
                                 ("HSET", pairs[::-1], ["HMGET", "k", *names]),
                                 ("ZADD", pairs, ["ZRANGE", "k", 0, -1, "WITHSCORES"])]:
            run_all(client, [["DEL", "k"], [add, "k", *words]])
            original = client.pipeline([read, ["OBJECT", "ENCODING", "k"]])
            assert client("RESTORE", "k", 0, client("DUMP", "k"), "REPLACE") == "OK"
            assert client.pipeline([read, ["OBJECT", "ENCODING", "k"]]) == original


def test_a_small_sorted_set_that_comes_out_of_order_is_sorted(client):
    pairs = [(b"b", 1), (b"c", 1), (b"a", 1), (b"d", 0)]
    body = b"\x05\x04" + b"".join(rdb.string(m) + struct.pack("<d", score) for m, score in pairs)
    assert client("RESTORE", "k", 0, rdb.payload(body)) == "OK"
    assert client("ZRANGE", "k", 0, -1) == [b"d", b"a", b"b", b"c"]


def test_a_list_node_of_one_plain_element_restores(client):
    nodes = b"\x12\x01\x01" + rdb.string(b"alone")
    assert client("RESTORE", "list", 0, rdb.payload(nodes)) == "OK"
    assert client("LRANGE", "list", 0, -1) == [b"alone"]


@pytest.mark.parametrize("appendonly", ["no", "yes"])
@pytest.mark.parametrize("release", sorted(path.name for path in FIXTURES.glob("duokv-*")))
def test_the_files_of_every_release_load(start, tmp_path, release, appendonly):
    """A release's folder has a dump, a log of the same data, and what `contents` gave then."""
    folder = shutil.copytree(FIXTURES / release, tmp_path / release)
    if appendonly == "yes":
        (folder / "dump.rdb").unlink()
    client = start(folder=folder, save="", appendonly=appendonly).connect()
    assert contents(client) == ast.literal_eval((folder / "contents.txt").read_text())
    assert client("FCALL", "answer", 0) == 42


def samples(wanted):
    return [path for path in sorted(SAMPLES.glob("*.rdb")) if wanted(path.read_bytes()[:9], path)]


@needs_samples
def test_public_samples_load_as_in_redis(start, load):
    load_in_redis = Reloader(start, redis=True)
    paths = samples(lambda header, path: header <= b"REDIS0010")
    assert paths
    for path in paths:
        assert load(path.read_bytes()) == load_in_redis(path.read_bytes()) == "OK", path.name
        assert contents(load.client) == contents(load_in_redis.client), path.name


@needs_samples
def test_public_samples_of_later_versions_load_unless_fields_expire(load):
    for path in samples(lambda header, path: header > b"REDIS0010"):
        reply = load(path.read_bytes())
        assert "hash field expiry" in reply if "hfe" in path.name else reply == "OK", path.name
    load((SAMPLES / "set_listpack.rdb").read_bytes())
    assert sorted(load.client("SMEMBERS", "s")) == [b"a", b"b", b"c", b"d"]


def test_every_truncation_and_every_changed_byte_of_a_file_is_refused(start, load):
    writer = start(redis=True)
    writer.connect().pipeline([
        ["SET", "s", "ab" * 30, "PXAT", FAR_MS], ["RPUSH", "l", 1, "x"], ["SADD", "i", 1, 2],
        ["SADD", "t", "x"], ["HSET", "h", "f", 300], ["ZADD", "z", 1.5, "m"], ["SAVE"]])
    image = (writer.folder / "dump.rdb").read_bytes()
    for size in range(len(image)):
        assert "cannot load dump.rdb at offset" in load(image[:size]), size
        changed = image[:size] + bytes([image[size] ^ 0x41]) + image[size + 1:]
        assert isinstance(load(changed), Error), size
    assert load(image) == "OK" and load.client("DBSIZE") == 6


KEY, MEMBER = rdb.string(b"k"), rdb.string(b"m")
BAD_VALUES = {
    "a member comes twice": [b"\x02\x02" + MEMBER * 2, b"\x04\x02" + MEMBER * 4,
                             b"\x05\x02" + (MEMBER + bytes(8)) * 2],
    "invalid score": [b"\x05\x01" + MEMBER + struct.pack("<d", float("nan")),
                      b"\x03\x01" + MEMBER + b"\xfd"],
    "invalid packed collection": [b"\x0b" + rdb.string(struct.pack("<IIh", 2, 2, 7)),
                                  b"\x10" + rdb.string(struct.pack("<IH", 9, 1) + b"\1\1\xff")],
    "invalid length of a compressed": [b"\x00\xc3\x01\x80\xff\xff\xff\xf0\x00"],
    "the data ends unexpectedly": [b"\x00\x81" + b"\x7f" * 8],
    "unknown value type 8": [b"\x08"],
    "values of Redis modules": [b"\x07"],
    "hash field expiry": [b"\x18", b"\x19"],
}


def test_bad_values_are_refused_by_name_and_replace_nothing(load):
    for reason, values in BAD_VALUES.items():
        for value in values:
            assert reason in load(rdb.image(value[:1], KEY, value[1:]))
            load.client("SET", "k", "kept")
            reply = load.client("RESTORE", "k", 0, rdb.payload(value), "REPLACE")
            assert reply == "ERR Bad data format" or reply == f"ERR duokv does not support {reason}"
            assert load.client("GET", "k") == b"kept"


def test_bad_records_are_refused_by_name(load):
    string = b"\x00" + KEY + MEMBER
    assert "key 'k': it comes twice" in load(rdb.image(string, string))
    assert "database 16" in load(rdb.image(b"\xfe\x10", string))
    assert "data of Redis modules" in load(rdb.image(b"\xf7"))
    assert "function library" in load(rdb.image(b"\xf5", MEMBER))
    assert "version 13" in load(rdb.image(string, version=13))
    assert load(rdb.image(string, version=1)) == "OK"


def test_empty_collections_and_expired_keys_are_left_out(load):
    expired = b"\xfc" + struct.pack("<q", 1000) + b"\x00" + rdb.string(b"old") + MEMBER
    idle = b"\xf8\x3c\x00" + rdb.string(b"idle") + MEMBER
    assert load(rdb.image(b"\x02", KEY, b"\x00", expired, idle)) == "OK"
    assert load.client("KEYS", "*") == [b"idle"]
    assert load.client("OBJECT", "IDLETIME", "idle") >= 60
    info = load.client.info("persistence")
    assert (info["rdb_last_load_keys_loaded"], info["rdb_last_load_keys_expired"]) == ("1", "1")
    assert load.client("RESTORE", "k", 0, rdb.payload(b"\x02\x00")) == "ERR Bad data format"


def test_mutated_payloads_give_an_error_or_a_sound_value(start, client):
    source = start(redis=True).connect()
    fill(source, lengths=[70], members=20)
    keys = [key for key in sorted(source("KEYS", "*")) if not key.startswith(b"string")]
    rng = random.Random(1)
    for body in [source("DUMP", key)[:-10] for key in keys] * 12:
        body = bytearray(body)
        body[rng.randrange(len(body))] = rng.choice([0, 0x7F, 0x80, 0xFF, rng.randrange(256)])
        reply = client("RESTORE", "k", 0, rdb.payload(bytes(body)), "REPLACE")
        assert reply.startswith(("OK", "ERR Bad data format", "ERR duokv does not support"))
        assert reply != "OK" or client("RESTORE", "copy", 0, client("DUMP", "k"), "REPLACE") == "OK"


def test_a_damaged_file_stops_the_start_and_is_left_alone(start, tmp_path):
    (tmp_path / "dump.rdb").write_bytes(rdb.image(b"\x00", KEY, MEMBER)[:-1] + b"?")
    before = files_in(tmp_path)
    log = refusal(start(folder=tmp_path, save="1 0", wait=False))
    assert "dump.rdb" in log and "wrong RDB checksum" in log
    assert files_in(tmp_path) == before


def test_migrate_moves_keys_with_their_expiry_both_ways(start, server, client):
    redis = start(redis=True, requirepass="secret")
    theirs = redis.connect()
    theirs("AUTH", "secret")
    fill(client, lengths=[70])
    client.pipeline([["SELECT", 9], ["FLUSHDB"], ["SELECT", 0]])
    expected = contents(client)
    keys = client("KEYS", "*")
    target = "127.0.0.1", redis.port, "", 0, 60000
    assert client("MIGRATE", *target, "AUTH", "secret", "KEYS", "absent", *keys) == "OK"
    assert client("DBSIZE") == 0
    assert theirs("MIGRATE", "127.0.0.1", server.port, "", 0, 60000, "COPY", "KEYS", *keys) == "OK"
    for name, (kind, value, expiry) in contents(client).items():
        assert (kind, value) == expected.pop(name)[:2]
        assert expiry == -1 or FAR_MS <= expiry < FAR_MS + 60000
    assert not expected


def test_migrate_keeps_what_the_target_does_not_take(start, client):
    target = start()
    other = target.connect()
    other("SET", "busy", "theirs")
    client("MSET", "busy", "ours", "free", "ours")

    def migrate(db, *options):
        return client("MIGRATE", "127.0.0.1", target.port, "", db, 60000, *options)
    assert migrate(0, "KEYS", "absent") == "NOKEY"
    assert "DB index is out of range" in migrate(99, "KEYS", "free")
    assert other("DBSIZE") == 1
    assert "error: BUSYKEY" in migrate(0, "KEYS", "busy", "free")
    assert client("KEYS", "*") == [b"busy"]
    assert client.info("stats")["migrate_cached_sockets"] == "1"

    assert other("CLIENT", "KILL", "TYPE", "normal") >= 1
    wait_until(lambda: other.info("clients")["connected_clients"] == "1")
    assert migrate(0, "COPY", "REPLACE", "KEYS", "busy") == "OK"
    assert other("GET", "busy") == client("GET", "busy") == b"ours"
    target.stop()
    assert migrate(0, "KEYS", "busy").startswith("IOERR")
    assert client("EXISTS", "busy") == 1
