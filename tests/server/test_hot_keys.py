"""DUO HOTKEYS. The sketch's statistics are tested, seeded, in tests/unit/test_hot_keys.c."""
import itertools
import random

import pytest

from support import wait_until


def hottest(client, *count):
    return [key for key, _ in client("DUO", "HOTKEYS", *count)]


def hammer(client, *command, times=400):
    client.pipeline([command] * times)


@pytest.fixture
def server(start):
    """Counts every request, so that no test depends on the draw."""
    return start(hotkeys_sample_interval=1)


def test_keys_rank_by_their_use_on_all_workers(server, client):
    assert hottest(client) == []
    hammer(client, "GET", "cool", times=100)
    for _ in range(4):
        hammer(server.connect(), "INCR", "hot")
    (first, high), (second, low) = client("DUO", "HOTKEYS")
    assert (first, second) == (b"hot", b"cool") and high > low > 0
    assert hottest(client, 1) == [b"hot"]
    assert hottest(client, 0) == []
    assert hottest(client, 2**63 - 1) == [b"hot", b"cool"]


def test_every_key_of_a_command_counts_but_no_value_or_channel(client):
    hammer(client, "MSET", "a", "value", "", "value")
    hammer(client, "EVAL", "return 1", 1, "b", "argument")
    hammer(client, "SPUBLISH", "channel", "message")
    assert sorted(hottest(client)) == [b"", b"a", b"b"]


def test_each_database_has_its_own_ranking(client):
    hammer(client, "MGET", "both", "zero")
    client("SELECT", 1)
    hammer(client, "GET", "both")
    assert hottest(client) == [b"both"]


def test_a_user_sees_only_the_keys_that_it_may_read(server, client):
    long_key = b"app:" + b"x" * 1000
    hammer(client, "MGET", "secret", "drop:1", long_key, times=1000)
    hammer(client, "GET", "app:1")
    client("ACL", "SETUSER", "app", "on", "nopass", "+@all", "~app:*", "%W~drop:*")
    limited = server.connect()
    assert limited("AUTH", "app", "any") == "OK"
    assert hottest(limited, 1) == hottest(limited) == [b"app:1"]
    assert long_key[:256] in hottest(client)


def test_the_rate_of_an_idle_key_falls(client):
    hammer(client, "GET", "key", times=5000)
    [(_, rate)] = client("DUO", "HOTKEYS")
    assert rate <= 5000
    wait_until(lambda: client("DUO", "HOTKEYS")[0][1] < 0.9 * rate)


def test_counting_can_be_turned_off_and_reset(client):
    hammer(client, "GET", "old")
    client("CONFIG", "SET", "hotkeys-sample-interval", 0)
    hammer(client, "GET", "unseen")
    assert "hotkeys-sample-interval is 0" in client("DUO", "HOTKEYS")
    client("CONFIG", "SET", "hotkeys-sample-interval", 16)
    hammer(client, "GET", "new")
    assert hottest(client) == [b"new"]
    client("CONFIG", "RESETSTAT")
    assert hottest(client) == []


@pytest.mark.parametrize("arguments, error", [
    ([-1], "ERR value is out of range"), (["x"], "ERR value is"), ([1, 2], "ERR wrong number")])
def test_a_bad_count_is_refused(client, arguments, error):
    assert client("DUO", "HOTKEYS", *arguments).startswith(error)


def test_a_repeating_pattern_hides_no_key_from_the_sampling(start):
    client = start().connect()
    client.pipeline([("GET", i) for i in range(16)] * 2000)
    rates = [rate for _, rate in client("DUO", "HOTKEYS", 100)]
    assert len(rates) == 16 and rates[0] < 3 * rates[-1]


def test_nine_of_the_top_ten_of_a_million_zipf_keys_are_found(client):
    ranks = range(1, 10**6 + 1)
    weights = list(itertools.accumulate(rank**-0.99 for rank in ranks))
    draws = random.Random(1).choices(ranks, cum_weights=weights, k=200000)
    # Keys go twenty to a request, since Python is slow at sending requests.
    line = b"EXISTS" + b" %d" * 20 + b"\r\n"
    requests = b"".join(line % tuple(draws[i:i + 20]) for i in range(0, len(draws), 20))
    client.socket.sendall(requests)
    assert {client.read() for _ in range(len(draws) // 20)} == {0}
    assert sum(int(key) <= 10 for key in hottest(client)) >= 9


def test_keys_used_inside_transactions_count(client):
    client.pipeline([("MULTI",), ("GET", "queued"), ("EXEC",)] * 200)
    assert hottest(client) == [b"queued"]
