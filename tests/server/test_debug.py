"""DEBUG DIGEST, DIGEST-VALUE and OBJECT."""
import re

import pytest

from support import Status
from support.datasets import fill, run_all

ZEROS = "0" * 40
BOXED = {"hash_max_listpack_entries": 0, "zset_max_listpack_entries": 0,
         "set_max_intset_entries": 0, "list_max_listpack_size": 1, "stream_node_max_entries": 1}
# Pairs of histories. Redis says which of them come to the same data.
HISTORIES = """
    SET k 1 | INCR k; SET k a | SET k b; SET k a | SET j a; SET k a | SET k a, MOVE k 1
    SET k a | SET k a EX 999; SET k a EX 99999 | SET k a EX 999; SET k a | RPUSH k a
    MSET j a k b | MSET k b j a; MSET j a k b | MSET j b k a; SADD k a | RPUSH k a
    RPUSH k a b | LPUSH k b a; RPUSH k a b | RPUSH k b a; RPUSH k ab c | RPUSH k a bc
    RPUSH k a a a | RPUSH k a; SADD k 1 2 | SADD k 2 x 1, SREM k x; SADD k a b | SADD k a c
    HSET k a 1 b 2 | HSET k b 2 a 1; HSET k a 1 b 2 | HSET k a 2 b 1; HSET k a b | HSET k b a
    ZADD k 1 a 2 b | ZADD k 2 b 1.0 a; ZADD k 1 a | ZADD k 2 a; ZADD k 1 a | ZADD k 1 b
    XADD k 1 f v | XADD k 2 f v; XADD k 1 f v | XADD k 1 f w; XADD k 1 f v | XADD k 1 g v
    XADD k 1 f v | XADD k 1 f v, XADD k 2 f v, XDEL k 2, XGROUP CREATE k g 0
    XGROUP CREATE k g 0 MKSTREAM | PING; SET k a, DEL k | PING"""


@pytest.fixture
def connect(start):
    return lambda **settings: start(enable_debug_command="yes", **settings).connect()


def test_no_data_has_a_digest_of_zeros(connect):
    client = connect()
    digest = client("DEBUG", "DIGEST")
    assert digest == ZEROS and isinstance(digest, Status)
    assert client("DEBUG", "DIGEST-VALUE") == []
    client("SET", "k", "")
    present, absent = client("DEBUG", "DIGEST-VALUE", "k", "absent")
    assert re.fullmatch("[0-9a-f]{40}", present) and present != absent == ZEROS


def test_digests_tell_apart_what_those_of_redis_do(connect):
    def digests(client, history):
        run_all(client, [["FLUSHALL"], *(command.split() for command in history.split(","))])
        return client("DEBUG", "DIGEST"), client("DEBUG", "DIGEST-VALUE", "k")

    def verdicts(client, pair):
        first, second = (digests(client, history) for history in pair.split("|"))
        return [a == b for a, b in zip(first, second)]

    ours, theirs = connect(), connect(redis=True)
    for pair in re.split("[;\n]", HISTORIES.strip()):
        assert verdicts(ours, pair) == verdicts(theirs, pair), pair


def test_the_digest_is_the_same_whatever_the_encoding_or_backend_and_after_a_reload(connect):
    clients = [connect(), connect(store_backend="leftright", **BOXED)]
    for client in clients:
        fill(client)
        client("ZADD", "signed", "-0", "zero")
    before = clients[0]("DEBUG", "DIGEST")
    assert clients[0]("DEBUG", "RELOAD") == "OK"
    assert [client("DEBUG", "DIGEST") for client in clients] == [before] * 2 != [ZEROS] * 2


@pytest.mark.parametrize("redis", [False, True])
def test_looking_neither_uses_a_key_nor_lets_it_expire(connect, redis):
    client = connect(redis=redis, maxmemory_policy="allkeys-lfu", lfu_decay_time=0)
    run_all(client, [["DEBUG", "SET-ACTIVE-EXPIRE", 0], ["SET", "k", 1], ["SET", "old", 1, "PX", 1],
                     ["DEBUG", "SLEEP", 0.003], ["DEBUG", "DIGEST"], ["DEBUG", "OBJECT", "k"],
                     ["DEBUG", "OBJECT", "old"]])
    assert ZEROS not in client("DEBUG", "DIGEST-VALUE", "k", "old")
    assert (client("DBSIZE"), client.info("stats")["keyspace_hits"]) == (2, "0")
    assert client("OBJECT", "FREQ", "k") == 5
    assert client.pipeline([["MULTI"], ["DEBUG", "DIGEST"], ["DEBUG", "OBJECT", "old"],
                            ["GET", "old"], ["EXEC"]])[-1][-1] is None


def described(client, key):
    return dict(word.split(":") for word in client("DEBUG", "OBJECT", key).split()[1:])


def test_object_has_the_fields_of_redis(connect):
    clients = [connect(redis=kind, list_max_listpack_size=4) for kind in (False, True)]
    for client in clients:
        assert client("DEBUG", "OBJECT", "absent") == "ERR no such key"
        run_all(client, [["SET", "string", "hello"], ["RPUSH", "list", 1, 2], ["SADD", "set", 1],
                         ["RPUSH", "long", *range(40)], ["HSET", "hash", 1, 2],
                         ["ZADD", "zset", 1, 2], ["XADD", "stream", 1, 2, 3]])
    for key in clients[0]("KEYS", "*"):
        ours, theirs = (described(client, key) for client in clients)
        assert list(ours) == list(theirs)
        for name in "encoding", "refcount", "ql_nodes", "ql_avg_node", "ql_listpack_max":
            assert ours.get(name) == theirs.get(name), (key, name)
        # A payload adds a type, a version and a checksum.
        assert int(ours["serializedlength"]) == len(clients[0]("DUMP", key)) - 11
