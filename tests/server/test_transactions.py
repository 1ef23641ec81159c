"""MULTI, EXEC and WATCH, with clients on four workers."""
import random

import pytest

from support import Error, wait_until
from support.crowd import together

ACCOUNTS = [f"account{i}" for i in range(12)]


@pytest.fixture
def server(start):
    return start(workers=4)


def commits(client):
    return client.pipeline([["MULTI"], ["PING"], ["EXEC"]])[-1] == ["PONG"]


def test_no_reader_sees_half_a_transaction(server):
    server.connect().pipeline(["SET", account, 100] for account in ACCOUNTS)

    def transfer(client, rng):
        for _ in range(10):
            commands = []
            for _ in range(30):
                source, target = rng.sample(ACCOUNTS, 2)
                commands += [["MULTI"], ["DECRBY", source, 7], ["INCRBY", target, 7], ["EXEC"]]
            assert all(len(reply) == 2 for reply in client.pipeline(commands)[3::4])

    def audit(client, rng):
        gets = [["GET", account] for account in rng.sample(ACCOUNTS, len(ACCOUNTS))]
        for _ in range(60):
            replies = client.pipeline([["MULTI"], *gets, ["EXEC"], ["MGET", *ACCOUNTS]])
            assert [sum(map(int, reply)) for reply in replies[-2:]] == [1200, 1200]

    together(server, [transfer] * 4 + [audit] * 2)


def test_check_and_set_loses_no_update(server):
    def add_forty(client, rng):
        done = 0
        while done < 40:
            _, value = client.pipeline([["WATCH", "n"], ["GET", "n"]])
            replies = client.pipeline([["MULTI"], ["SET", "n", int(value or 0) + 1], ["EXEC"]])
            done += replies[-1] is not None

    together(server, [add_forty] * 4)
    assert server.connect()("GET", "n") == b"160"


@pytest.mark.parametrize("command, breaks", [
    (["SET", "held", 1], True), (["SET", "absent", 1], True), (["EXPIRE", "held", 99], True),
    (["FLUSHDB"], True), (["FLUSHALL"], True), (["SWAPDB", 0, 1], True),
    (["DEL", "absent"], False), (["SET", "other", 1], False), (["GET", "held"], False),
    (["SWAPDB", 1, 2], False), (["SWAPDB", 0, 0], False),
], ids=str)
def test_only_a_change_breaks_a_watch(server, client, command, breaks):
    client.pipeline([["SET", "held", 1], ["WATCH", "held", "absent"]])
    server.connect()(*command)
    assert commits(client) != breaks
    assert commits(client)


def test_a_swap_that_brings_the_key_breaks_a_watch_and_a_flush_without_it_does_not(client):
    client.pipeline([["SELECT", 1], ["SET", "k", 1], ["SELECT", 0], ["WATCH", "k"], ["FLUSHDB"]])
    assert commits(client)
    client.pipeline([["WATCH", "k"], ["SWAPDB", 0, 1]])
    assert not commits(client)


def test_expiry_breaks_a_watch_unless_it_came_first(server, client):
    # A pause keeps expired keys in the store.
    other = server.connect()
    while client.pipeline([["SET", "k", 1, "PX", 50], ["CLIENT", "PAUSE", 60000, "WRITE"],
                           ["WATCH", "k"], ["EXISTS", "k"]])[-1] == 0:
        client.pipeline([["UNWATCH"], ["CLIENT", "UNPAUSE"]])
    wait_until(lambda: other("EXISTS", "k") == 0)
    other("WATCH", "k")
    assert not commits(client)
    assert client.pipeline([["DBSIZE"], ["CLIENT", "UNPAUSE"], ["GET", "k"], ["DBSIZE"]]) == [
        1, "OK", None, 0]
    assert commits(other)


def test_a_refused_command_dooms_the_transaction(client):
    replies = client.pipeline([["MULTI"], ["SET", "k", 1], ["GET"], ["EXEC"], ["GET", "k"]])
    assert isinstance(replies[3], Error) and replies[3].startswith("EXECABORT")
    assert replies[4] is None


def test_a_transaction_may_switch_database_and_protocol(client):
    replies = client.pipeline([["MULTI"], ["SELECT", 3], ["SET", "k", 1], ["HELLO", 3], ["EXEC"]])
    assert replies[-1][2][b"proto"] == 3
    assert client.pipeline([["GET", "k"], ["SELECT", 0], ["GET", "k"]]) == [b"1", "OK", None]


def test_a_queue_beyond_the_query_buffer_limit_closes_the_client(start):
    server = start(client_query_buffer_limit="1mb")
    client, value = server.connect(), random.randbytes(400_000)
    assert [client("MULTI"), client("SET", "a", value), client("SET", "b", value)][-1] == "QUEUED"
    client.send("SET", "c", value)
    assert client.is_closed()
    assert server.connect()("DBSIZE") == 0
