"""Sorted sets, beyond what the differential scenario compares: size, waiting, chance, events."""
import random

import pytest

from support import Error, wait_until


def fill(client, key, scores):
    client("ZADD", key, *[word for name, score in scores.items() for word in (score, name)])


def wait_for_blocked(client, count):
    wait_until(lambda: client.info("clients")["blocked_clients"] == str(count))


def test_a_large_set_keeps_its_order_through_changes(client):
    rng = random.Random(1)
    model = {}
    for _ in range(6):
        changes = {b"m%d" % rng.randrange(9000): rng.randrange(300) for _ in range(3000)}
        fill(client, "z", changes)
        model.update(changes)
        order = sorted(model, key=lambda name: (model[name], name))
        first = rng.randrange(len(order) - 1000)
        assert client("ZREMRANGEBYRANK", "z", first, first + 999) == 1000
        del order[first:first + 1000]
        model = {name: model[name] for name in order}
        assert client("ZRANGE", "z", 0, -1) == order
        assert client("ZRANK", "z", order[first]) == first
        assert client("ZCOUNT", "z", "(100", 200) == sum(100 < s <= 200 for s in model.values())
    assert client("COPY", "z", "copy") == client("DEL", "z") == 1
    assert client("ZREVRANGE", "copy", 0, -1) == order[::-1]


@pytest.mark.parametrize("extra", [range(129), ["x" * 65]], ids=["members", "bytes"])
def test_outgrowing_the_compact_form_keeps_members_and_expiry(client, extra):
    client("ZADD", "z", -0.5, "first")
    client("PEXPIREAT", "z", 2**45)
    assert client("OBJECT", "ENCODING", "z") == b"listpack"
    fill(client, "z", dict.fromkeys(extra, 1))
    assert client("OBJECT", "ENCODING", "z") == b"skiplist"
    assert client("ZRANGE", "z", 0, 0, "WITHSCORES") == [b"first", b"-0.5"]
    assert (client("ZCARD", "z"), client("PEXPIRETIME", "z")) == (len(extra) + 1, 2**45)


def test_a_scan_sees_every_member_that_stays_while_the_set_grows(client):
    fill(client, "z", {f"old{i}": i for i in range(1000)})
    seen, cursor = {}, None
    while cursor != b"0":
        cursor, page = client("ZSCAN", "z", cursor or 0, "MATCH", "old*", "COUNT", 100)
        seen.update(zip(page[::2], page[1::2]))
        fill(client, "z", {f"new{cursor}{i}": i for i in range(50)})
    assert seen == {b"old%d" % i: b"%d" % i for i in range(1000)}


@pytest.mark.parametrize("size", [10, 300])
def test_random_members_come_with_their_scores_and_reach_everyone(client, size):
    fill(client, "z", {i: i + 0.5 for i in range(size)})
    replies = client.pipeline([("ZRANDMEMBER", "z", count, "WITHSCORES")
                               for count in (-3, 5, -40 * size)])
    for reply in replies:
        assert all(float(s) == int(name) + 0.5 for name, s in zip(reply[::2], reply[1::2]))
    assert len(set(replies[1][::2])) == 5
    assert len(set(replies[2][::2])) == size


def test_hostile_counts_get_an_error_or_a_bounded_answer(client):
    huge = 2**63 - 1
    client("ZADD", "z", 1, "a", 2, "b")
    for args in [("ZRANDMEMBER", "z", -huge), ("ZUNION", huge, "z"), ("ZMPOP", huge, "z", "MIN"),
                 ("ZINTERSTORE", "d", 2**32 + 1, "z"), ("ZADD", "z", 3, "c", "nan", "d")]:
        assert isinstance(client(*args), Error), args
    assert client("ZRANGEBYSCORE", "z", 0, 9, "LIMIT", huge, huge) == []
    assert client("ZRANGE", "z", -huge - 1, huge) == [b"a", b"b"]
    assert client("ZPOPMAX", "z", huge) == [b"b", b"2", b"a", b"1"]


def test_waiting_clients_are_served_in_the_order_they_came(server, client):
    requests = [("BZPOPMAX", "other", "z", 0), ("BZMPOP", 0, 1, "z", "MIN", "COUNT", 2),
                ("BZPOPMIN", "z", 0)]
    waiters = [server.connect() for _ in requests]
    for count, (waiter, request) in enumerate(zip(waiters, requests), 1):
        waiter.send(*request)
        wait_for_blocked(client, count)
    fill(client, "source", {"a": 1, "b": 2, "c": 3, "d": 4})
    assert client("ZUNIONSTORE", "z", 1, "source") == 4
    assert [waiter.read() for waiter in waiters] == [
        [b"z", b"d", b"4"], [b"z", [[b"a", b"1"], [b"b", b"2"]]], [b"z", b"c", b"3"]]
    assert client("EXISTS", "z") == 0


def test_a_wait_ends_with_null_at_its_timeout_and_at_once_in_a_transaction(client):
    assert client("BZPOPMIN", "z", 0.01) is None
    assert client.pipeline([["MULTI"], ["BZMPOP", 0, 1, "z", "MAX"], ["EXEC"]])[-1] == [None]


def test_keyspace_events_equal_those_of_redis(start):
    script = """ZADD z 1 a 2 b 3 c 4 d 5 e 6 f 7 g 8 h 9 i; ZADD z 1 a; ZADD z INCR 1 a
        ZINCRBY z 0 a; ZREM z a; ZREM z a; ZRANGESTORE d z 0 1; ZRANGESTORE d z 9 9
        ZUNIONSTORE d 2 z none; ZINTERSTORE d 1 z; ZDIFFSTORE e 1 z; ZDIFFSTORE e 2 z z
        ZPOPMIN z; ZPOPMAX z 0; BZPOPMAX z 0; ZMPOP 1 z MIN; BZMPOP 0 1 z MAX COUNT 99
        ZREMRANGEBYRANK d 0 0; ZREMRANGEBYSCORE d 0 4; ZREMRANGEBYLEX d - +
        GEOADD g 1 1 a; GEORADIUS g 1 1 1 km STORE d
        GEOSEARCHSTORE d g FROMMEMBER a BYRADIUS 1 m; GEORADIUS none 1 1 1 km STORE d
        PUBLISH __keyevent@0__:end end"""

    def events(server):
        listener = server.connect()
        listener("PSUBSCRIBE", "__keyevent@0__:*")
        server.connect().pipeline(line.split() for line in script.replace("\n", ";").split(";"))
        return list(iter(lambda: listener.read()[2:], [b"__keyevent@0__:end", b"end"]))

    ours = events(start(notify_keyspace_events="EAnm"))
    assert ours == events(start(redis=True, notify_keyspace_events="EAnm"))
