import time

import pytest

from support import wait_until

FAR_SECONDS = 4_000_000_000


@pytest.fixture
def lazy_client(start):
    """Its server removes an expired key only when a command meets it."""
    client = start(enable_debug_command="yes").connect()
    assert client("DEBUG", "SET-ACTIVE-EXPIRE", 0) == "OK"
    return client


def set_expired(client, *keys):
    for key in keys:
        client("SET", key, 5, "PX", 1)
    deadline = time.time() + 0.003
    wait_until(lambda: time.time() > deadline)


@pytest.mark.parametrize("command, reply", [
    (["GET", "k"], None), (["EXISTS", "k"], 0), (["TTL", "k"], -2), (["DEL", "k"], 0),
    (["PERSIST", "k"], 0), (["EXPIRE", "k", 100], 0), (["RENAME", "k", "j"], "ERR no such key"),
    (["COPY", "k", "j"], 0), (["RANDOMKEY"], None), (["BITCOUNT", "k"], 0),
])
def test_a_command_that_meets_an_expired_key_removes_it(lazy_client, command, reply):
    set_expired(lazy_client, "k")
    assert lazy_client("DBSIZE") == 1
    assert lazy_client(*command) == reply
    assert lazy_client("DBSIZE") == 0
    assert lazy_client.info("stats")["expired_keys"] == "1"


def test_a_write_to_an_expired_key_starts_afresh(lazy_client):
    set_expired(lazy_client, "counter", "text")
    assert lazy_client("INCR", "counter") == 1
    assert lazy_client("APPEND", "text", "ab") == 2
    assert lazy_client("TTL", "counter") == lazy_client("TTL", "text") == -1


def test_listings_leave_expired_keys_out(lazy_client):
    lazy_client("SET", "live", 1)
    set_expired(lazy_client, "a", "b")
    assert lazy_client("KEYS", "*") == [b"live"]
    assert lazy_client("SCAN", 0, "COUNT", 100) == [b"0", [b"live"]]


def test_keys_that_nobody_reads_expire_in_the_background(client):
    client.pipeline(["SET", f"brief{i}", i, "PX", 1 + i % 50] for i in range(5000))
    client.pipeline(["SET", f"lasting{i}", i, "EXAT", FAR_SECONDS] for i in range(100))
    wait_until(lambda: client("DBSIZE") == 100)
    assert len(client("KEYS", "lasting*")) == 100


@pytest.mark.parametrize("command", [
    ["PEXPIRE", "lasting", 1], ["RENAME", "brief", "lasting"], ["MOVE", "brief", 1],
    ["COPY", "brief", "lasting", "REPLACE"],
])
def test_a_time_that_a_key_gets_later_is_kept_in_the_background(client, command):
    client("SET", "lasting", 1, "EXAT", FAR_SECONDS)
    replies = client.pipeline([["MULTI"], ["SET", "brief", 1, "PX", 30], command, ["EXEC"]])
    assert replies[-1][1] in (1, "OK")
    left = ["db0"] if command[0] == "MOVE" else []
    wait_until(lambda: list(client.info("keyspace")) == left)


def test_relative_times_count_from_now(client):
    client("SET", "k", 1)
    for command, amount in [("EXPIRE", 1000), ("PEXPIRE", 1_000_000)]:
        before_ms = time.time() * 1000
        assert client(command, "k", amount) == 1
        left_ms, left_seconds = client("PTTL", "k"), client("TTL", "k")
        passed_ms = time.time() * 1000 - before_ms
        assert 1_000_000 - passed_ms - 200 <= left_ms <= 1_000_000
        assert 999 - passed_ms / 1000 <= left_seconds <= 1000


def test_only_real_use_resets_the_idle_time(client):
    client("SET", "k", 1)
    wait_until(lambda: client("OBJECT", "IDLETIME", "k") >= 1)
    client.pipeline([["EXISTS", "k"], ["TYPE", "k"], ["TTL", "k"], ["OBJECT", "ENCODING", "k"]])
    assert client("OBJECT", "IDLETIME", "k") >= 1
    replies = client.pipeline([["MULTI"], ["TOUCH", "k"], ["OBJECT", "IDLETIME", "k"], ["EXEC"]])
    assert replies[-1] == [1, 0]
