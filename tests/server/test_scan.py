import collections
import statistics

import pytest


def names(prefix, count):
    return [b"%s:%d" % (prefix, i) for i in range(count)]


def add(client, keys):
    assert client("MSET", *[word for key in keys for word in (key, 1)]) == "OK"


def pages(client, *options):
    cursor = 0
    while True:
        cursor, keys = client("SCAN", cursor, *options)
        yield keys
        if cursor == b"0":
            return


@pytest.mark.parametrize("change", ["grows", "shrinks"])
def test_a_key_that_stays_comes_exactly_once_while_the_table_changes(client, change):
    staying, passing = names(b"staying", 2000), names(b"passing", 100_000)
    batches = [passing[i:i + 5000] for i in range(0, len(passing), 5000)]
    add(client, staying + passing if change == "shrinks" else staying)
    seen = collections.Counter()
    for page in pages(client, "COUNT", 100, "MATCH", "staying:*"):
        seen.update(page)
        if batches and change == "grows":
            add(client, batches.pop())
        elif batches:
            assert client("DEL", *batches.pop()) == 5000
    assert not batches
    assert seen == collections.Counter(staying)


@pytest.mark.parametrize("count", [10, 100, 1000])
def test_pages_keep_near_count(client, count):
    add(client, names(b"key", 20_000))
    sizes = [len(page) for page in pages(client, "COUNT", count)]
    assert sum(sizes) == 20_000
    assert 0.5 * count <= statistics.mean(sizes) <= 1.5 * count
    assert max(sizes) <= 2 * count + 30


def test_a_cursor_that_was_never_given_out_ends_the_walk(client):
    add(client, names(b"key", 10))
    assert client("SCAN", 2**64 - 1) == [b"0", []]


def test_scan_and_randomkey_see_every_shard_inside_a_transaction(client):
    keys = names(b"key", 200)
    add(client, keys)
    replies = client.pipeline([["MULTI"], ["DEL", keys.pop()], ["SCAN", 0, "COUNT", 1000],
                               ["RANDOMKEY"], ["EXEC"]])
    deleted, (cursor, page), drawn = replies[-1]
    assert (deleted, cursor, sorted(page)) == (1, b"0", sorted(keys))
    assert drawn in keys


def test_randomkey_draws_every_key(client):
    keys = names(b"key", 20)
    add(client, keys)
    assert set(client.pipeline([["RANDOMKEY"]] * 2000)) == set(keys)
