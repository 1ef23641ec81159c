"""Streams beyond single replies: blocking, their log, and their payloads in both servers."""
import random
import struct
import subprocess

import pytest

from differential import streams
from support import Error, rdb, wait_until
from support.crowd import together
from support.datasets import run_all


def state(client, key):
    """All that XINFO tells, less the shape of the index and when consumers were seen."""
    def known(reply):
        if isinstance(reply, dict):
            return {name: known(reply[name]) for name in reply.keys() - streams.VARYING}
        return [known(each) for each in reply] if isinstance(reply, list) else reply
    return known(client("XINFO", "STREAM", key, "FULL", "COUNT", 0))


def states(client):
    return {key: state(client, key) for key in client("KEYS", "*")}


def churn(client, seed, steps=1500):
    """Random changes, which leave their streams under keys of their own every so often."""
    rng = random.Random(seed)
    for done in range(0, steps, 50):
        client.pipeline(streams.change(rng) for _ in range(50))
        client("COPY", streams.key(rng), f"copy {done}")
    run_all(client, [
        *(["XADD", "long", "MAXLEN", "~", 250, "*", "n", n] for n in range(300)),
        ["XADD", "long", "*", *range(400)], ["XADD", "long", "*", "large", "x" * 70000],
        ["XGROUP", "CREATE", "long", "g", 0],
        ["XREADGROUP", "GROUP", "g", "a", "COUNT", 200, "STREAMS", "long", ">"],
        ["XAUTOCLAIM", "long", "g", "b", 0, 0, "COUNT", 70]])


def block(server, client, *command):
    before = int(client.info("clients")["blocked_clients"])
    waiter = server.connect()
    waiter.send(*command)
    wait_until(lambda: int(client.info("clients")["blocked_clients"]) > before)
    return waiter


@pytest.mark.parametrize("from_redis", [False, True])
def test_each_server_restores_the_other_s_payloads(start, from_redis):
    source = start(redis=from_redis, **streams.SETTINGS).connect(3)
    target = start(redis=not from_redis, sanitize_dump_payload="yes").connect(3)
    churn(source, 1)
    run_all(target, [["RESTORE", key, 0, source("DUMP", key)] for key in source("KEYS", "*")])
    assert states(target) == states(source)


def test_redis_accepts_a_saved_file(start):
    server = start(save="")
    client = server.connect(3)
    churn(client, 2)
    assert client("SAVE") == "OK"
    subprocess.run(["redis-check-rdb", server.folder / "dump.rdb"], check=True, capture_output=True)
    assert states(start(redis=True, folder=server.folder).connect(3)) == states(client)


@pytest.mark.parametrize("in_redis", [False, True])
def test_the_log_replays_to_the_same_state_whatever_the_block_size(start, in_redis):
    server = start(save="", appendonly="yes", **streams.SETTINGS)
    client = server.connect(3)
    churn(client, 3)
    client("XGROUP", "CREATE", "jobs", "g", "$", "MKSTREAM")
    waiter = block(server, client, "XREADGROUP", "GROUP", "g", "c", "BLOCK", 0,
                   "STREAMS", "jobs", ">")
    client("XADD", "jobs", "*", "f", "v")
    assert waiter.read()
    expected = states(client)
    server.stop()
    replayed = start(redis=in_redis, folder=server.folder, save="", appendonly="yes")
    assert states(replayed.connect(3)) == expected


def test_a_changed_byte_of_a_payload_is_refused_or_gives_a_sound_stream(start, client):
    redis = start(redis=True, rdbcompression="no", stream_node_max_entries=3).connect()
    run_all(redis, [*(["XADD", "s", f"{n}-1", "ab"[n % 3 == 0], n] for n in range(1, 6)),
                    ["XGROUP", "CREATE", "s", "g", 0],
                    *(["XREADGROUP", "GROUP", "g", name, "COUNT", 2, "STREAMS", "s", ">"]
                      for name in "cb"), ["XDEL", "s", "1-1"]])
    body = redis("DUMP", "s")[:-10]
    for at in range(1, len(body)):
        assert isinstance(client("RESTORE", "s", 0, rdb.payload(body[:at]), "REPLACE"), Error)
        for flipped in (1, 2, 0x80):
            changed = body[:at] + bytes([body[at] ^ flipped]) + body[at + 1:]
            if client("RESTORE", "s", 0, rdb.payload(changed), "REPLACE") != "OK":
                continue
            entries = client("XRANGE", "s", "-", "+")
            assert entries == client("XREVRANGE", "s", "+", "-")[::-1]
            assert len(entries) == client("XLEN", "s")
            assert redis("RESTORE", "s", 0, client("DUMP", "s"), "REPLACE") == "OK"


PENDING = struct.pack(">QQ", 1, 1)
DELIVERY = PENDING + bytes(8) + b"\1"


def group(deliveries=(), consumers=()):
    return b"\1g\0\0\0" + b"".join(bytes([len(run)]) + b"".join(run)
                                   for run in (deliveries, consumers))


def consumer(name, *held):
    return rdb.string(name) + bytes(8) + bytes([len(held)]) + b"".join(held)


@pytest.mark.parametrize("groups, is_sound", [
    ([group([DELIVERY], [consumer(b"a", PENDING)])], True),
    ([group(), group()], False),
    ([group([DELIVERY])], False),
    ([group([DELIVERY] * 2, [consumer(b"a", PENDING)])], False),
    ([group([], [consumer(b"a", PENDING)])], False),
    ([group([], [consumer(b"a")] * 2)], False),
    ([group([DELIVERY], [consumer(b"a", PENDING), consumer(b"b", PENDING)])], False),
], ids=["sound", "group twice", "no owner", "pending twice", "not pending", "consumer twice",
        "two owners"])
def test_groups_that_contradict_themselves_are_refused(client, groups, is_sound):
    empty_stream = b"\x13" + bytes(9)
    payload = rdb.payload(empty_stream + bytes([len(groups)]) + b"".join(groups))
    assert (client("RESTORE", "s", 0, payload) == "OK") == is_sound == client("EXISTS", "s")


def test_a_dollar_keeps_its_meaning_while_the_reader_waits(server, client):
    client("XADD", "s", "1-0", "f", "old")
    waiter = block(server, client, "XREAD", "BLOCK", 0, "STREAMS", "other", "s", "$", "$")
    client("XADD", "s", "MAXLEN", 0, "2-0", "f", "trimmed at once")
    client("XADD", "s", "3-0", "f", "new")
    assert waiter.read() == [[b"s", [[b"3-0", [b"f", b"new"]]]]]


@pytest.mark.parametrize("redis", [False, True])
def test_a_reader_without_a_count_is_woken_with_a_thousand_entries(start, redis):
    server = start(redis=redis)
    client = server.connect()
    waiter = block(server, client, "XREAD", "BLOCK", 0, "STREAMS", "s", "$")
    client.pipeline([["MULTI"], *[["XADD", "s", "*", "f", "v"]] * 1100, ["EXEC"]])
    assert len(waiter.read()[0][1]) == 1000


@pytest.mark.parametrize("redis", [False, True])
def test_a_script_may_not_ask_to_block(start, redis):
    script = "return redis.pcall('xread', 'BLOCK', 0, 'STREAMS', 's', '$')"
    reply = start(redis=redis).connect()("EVAL", script, 0)
    assert reply == "ERR xread command is not allowed with BLOCK option from scripts"


@pytest.mark.parametrize("command, error", [(["DEL", "s"], "UNBLOCKED"),
                                            (["XGROUP", "DESTROY", "s", "g"], "NOGROUP")])
def test_a_consumer_stops_waiting_when_its_group_goes(server, client, command, error):
    client("XGROUP", "CREATE", "s", "g", "$", "MKSTREAM")
    waiter = block(server, client, "XREADGROUP", "GROUP", "g", "c", "BLOCK", 0, "STREAMS", "s", ">")
    client(*command)
    assert waiter.read().startswith(error)


def test_competing_consumers_get_each_entry_once(server, client):
    client("XGROUP", "CREATE", "jobs", "g", "$", "MKSTREAM")
    consumers, jobs, taken = 4, 600, []

    def produce(connection, _):
        for job in [*range(jobs), *["stop"] * consumers]:
            connection("XADD", "jobs", "*", "job", job)

    def consume(connection, _):
        while True:
            [[_, [[entry, [_, job]]]]] = connection("XREADGROUP", "GROUP", "g", id(connection),
                                                    "COUNT", 1, "BLOCK", 0, "STREAMS", "jobs", ">")
            assert connection("XACK", "jobs", "g", entry) == 1
            if job == b"stop":
                return
            taken.append(int(job))

    together(server, [produce, *[consume] * consumers])
    assert sorted(taken) == list(range(jobs))


def test_huge_names_shorten_a_read_rather_than_swell_its_log(start):
    client = start(save="", appendonly="yes", appendfsync="no").connect()
    name, entries = "c" * 2**20, range(1, 101)
    run_all(client, [["XGROUP", "CREATE", "s", "g", 0, "MKSTREAM"]])
    for n in entries:  # unlike delivery counts keep them from being logged together
        run_all(client, [["XADD", "s", n, "f", "v"],
                         ["XCLAIM", "s", "g", "a", 0, n, "FORCE", "RETRYCOUNT", n]])
    cursor, claimed, _ = client("XAUTOCLAIM", "s", "g", name, 0, 0, "JUSTID")
    assert 0 < len(claimed) < len(entries) and cursor == b"%d-0" % (len(claimed) + 1)


def test_watch_sees_entries_but_not_groups(server, client):
    watcher = server.connect()
    client("XADD", "s", "1-0", "f", "v")
    for command, aborts in [(["XGROUP", "CREATE", "s", "g", 0], False),
                            (["XREADGROUP", "GROUP", "g", "c", "STREAMS", "s", ">"], False),
                            (["XDEL", "s", "1-0"], True)]:
        watcher("WATCH", "s")
        run_all(client, [command])
        assert (watcher.pipeline([["MULTI"], ["EXEC"]])[1] is None) == aborts


def test_a_large_stream_agrees_with_a_list_through_deletions(start):
    client = start(stream_node_max_entries=0, stream_node_max_bytes=200).connect()
    rng = random.Random(5)
    ids = [b"%d-%d" % divmod(n, 7) for n in range(1, 3000)]
    run_all(client, [["XADD", "s", entry, "f", entry] for entry in ids])
    while ids:
        doomed = set(rng.sample(ids, len(ids) // 3 + 1))
        assert client("XDEL", "s", *doomed) == len(doomed)
        ids = [entry for entry in ids if entry not in doomed]
        assert client("XRANGE", "s", "-", "+") == [[entry, [b"f", entry]] for entry in ids]
        for at in rng.sample(range(len(ids)), min(len(ids), 10)):
            before = client("XREVRANGE", "s", b"(" + ids[at], "-", "COUNT", 30)
            assert [entry for entry, _ in before] == ids[:at][::-1][:30]
    assert client("XLEN", "s") == 0 and client("EXISTS", "s")
