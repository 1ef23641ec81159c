"""What the differential scenarios cannot compare: chance, order, limits and hostile arguments."""
import collections
import math
import random

import pytest

from differential import hashes, lists, sets
from support import Error

INTEGERS = [str(number).encode() for number in range(40)]
STRINGS = [b"m%d" % number for number in range(300)]
# Each is a command that draws, and members that give the collection one of its encodings.
POPULATIONS = {
    "intset": ("SRANDMEMBER", INTEGERS),
    "packed set": ("SRANDMEMBER", STRINGS[:40]),
    "boxed set": ("SRANDMEMBER", STRINGS),
    "packed hash": ("HRANDFIELD", STRINGS[:40]),
    "boxed hash": ("HRANDFIELD", [*STRINGS, b"x" * 100]),
}


def fill(client, command, members):
    if command.startswith("H"):
        client("HSET", "k", *[word for name in members for word in (name, b"=" + name)])
    else:
        client("SADD", "k", *members)


def assert_uniform(draws, members):
    """A chi-square test, with a bound that chance passes less than once in a billion runs."""
    counts, expected = collections.Counter(draws), len(draws) / len(members)
    assert set(counts) == set(members)
    statistic = sum((count - expected) ** 2 / expected for count in counts.values())
    assert statistic < len(members) + 10 * math.sqrt(2 * len(members))


@pytest.mark.parametrize("population", POPULATIONS)
def test_random_members_are_uniform(client, population):
    command, members = POPULATIONS[population]
    fill(client, command, members)
    for count in (-5, -1000, len(members) // 10, len(members) // 2):
        replies = client.pipeline([[command, "k", count]] * (40 * len(members) // abs(count)))
        for reply in replies:
            assert len(set(reply) if count > 0 else reply) == abs(count)
        assert_uniform([member for reply in replies for member in reply], members)


@pytest.mark.parametrize("population", ["packed hash", "boxed hash"])
@pytest.mark.parametrize("count", [-100, -2, 2, 30])
def test_random_fields_come_with_their_own_values(server, population, count):
    client = server.connect(resp=3)
    fill(client, *POPULATIONS[population])
    pairs = client("HRANDFIELD", "k", count, "WITHVALUES")
    assert [value for _, value in pairs] == [b"=" + field for field, _ in pairs]
    assert len(pairs) == abs(count)


@pytest.mark.parametrize("members", [INTEGERS, STRINGS[:40], STRINGS], ids=len)
def test_spop_hands_out_every_member_once(client, members):
    client("SADD", "k", *members)
    popped = [client("SPOP", "k"), *client("SPOP", "k", 30), *client("SPOP", "k", 2**63 - 1)]
    assert sorted(popped) == sorted(members)
    assert client("EXISTS", "k") == 0


def test_spop_logs_its_key_once_however_many_members_it_takes(start):
    server = start(appendonly="yes")
    client, key = server.connect(), b"k" * 10_000
    client("SADD", key, *STRINGS)
    popped = client("SPOP", key, 200)
    [log] = server.folder.glob("appendonlydir/*.incr.aof")
    assert log.read_bytes().count(key) == 2
    assert sorted(popped + server.restart().connect()("SMEMBERS", key)) == sorted(STRINGS)


@pytest.mark.parametrize("command", ["SRANDMEMBER", "HRANDFIELD"])
def test_a_huge_negative_count_gets_an_error(client, command):
    fill(client, command, [b"x" * 4_000_000])
    for count in (-2**63, -2**63 + 1, -2**40, -10**7 - 1, -10**6):
        reply = client(command, "k", count)
        assert isinstance(reply, Error) and "out of range" in reply
    assert len(client(command, "k", -2)) == 2


def test_integers_come_in_order_and_small_hashes_as_they_were_written(client):
    client("SADD", "a", 70000, -5, 2**40, 3)
    client("SADD", "b", 4, -2**63)
    assert client("SMEMBERS", "a") == [b"-5", b"3", b"70000", b"%d" % 2**40]
    assert [int(member) for member in client("SUNION", "a", "b")] == [
        -2**63, -5, 3, 4, 70000, 2**40]
    client("HSET", "h", "z", 1, "a", 2, "z", 3)
    assert client("HGETALL", "h") == [b"z", b"3", b"a", b"2"]


@pytest.mark.parametrize("command, step", [("SSCAN", 1), ("HSCAN", 2)])
def test_a_scan_sees_every_lasting_member_while_the_collection_grows(client, command, step):
    fill(client, command, STRINGS + [b"x" * 100])
    seen, cursor, page = set(), 0, 0
    while cursor != b"0":
        cursor, elements = client(command, "k", cursor, "COUNT", 100)
        seen.update(elements[::step])
        page += 1
        fill(client, command, [b"%d:%d" % (page, number) for number in range(200 * (page < 20))])
    assert page > 1 and seen >= set(STRINGS)


def test_the_encodings_follow_config_set(client):
    def encodings():
        client("DEL", "h", "s")
        client("HSET", "h", "a", 1, "b", "x" * 100)
        client("SADD", "s", 1, 2)
        return client("OBJECT", "ENCODING", "h"), client("OBJECT", "ENCODING", "s")

    assert encodings() == (b"hashtable", b"intset")
    assert client("CONFIG", "SET", "hash-max-ziplist-value", 2**63 - 1,
                  "set-max-intset-entries", 1) == "OK"
    assert encodings() == (b"listpack", b"hashtable")


@pytest.mark.parametrize("size", [-2**31, -1, 0, 2**31 - 1])
def test_any_chunk_size_keeps_a_list_whole(start, size):
    client = start(list_max_listpack_size=size).connect()
    elements = STRINGS * 10
    client("RPUSH", "k", *elements)
    client("COPY", "k", "copy")
    assert client("LRANGE", "copy", -2**63, 2**63 - 1) == elements
    assert client("LREM", "k", -2**63, "m7") == 10
    assert client("LPOS", "k", "m8", "RANK", -2**63) is None


@pytest.mark.parametrize("element", [b"short", b"x" * 20000], ids=len)
def test_a_list_of_one_rotated_onto_itself_keeps_its_expiry(client, element):
    client("RPUSH", "k", element)
    client("EXPIREAT", "k", 4_000_000_000)
    assert client("RPOPLPUSH", "k", "k") == element
    assert client("LRANGE", "k", 0, -1) == [element]
    assert client("EXPIRETIME", "k") == 4_000_000_000


@pytest.mark.parametrize("scenario", [hashes, lists, sets], ids=["hashes", "lists", "sets"])
def test_notifications_and_logged_effects_equal_those_of_redis(start, scenario):
    def consequences(server):
        listener, rng = server.connect(), random.Random(1)
        listener("PSUBSCRIBE", "__key*")
        client = server.connect()
        for _ in range(1000):
            command = scenario.command(rng)
            client(*getattr(command, "args", command))
        client("PUBLISH", "__key", "end")
        events = list(iter(lambda: listener.read()[2:], [b"__key", b"end"]))
        [log] = server.folder.glob("appendonlydir/*.incr.aof")
        return events, log.read_bytes().upper().split(b"\r\n*")

    # While an fsync is under way, Redis would put its writes off.
    settings = {**scenario.SETTINGS, "notify_keyspace_events": "KA", "appendonly": "yes",
                "appendfsync": "no"}
    assert consequences(start(**settings)) == consequences(start(redis=True, **settings))
