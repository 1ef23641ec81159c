"""CLIENT TRACKING, across four workers."""
import pytest

from support import Push, wait_until
from support.crowd import drain, together


@pytest.fixture
def server(start):
    return start(workers=4)


@pytest.fixture
def track(server):
    def tracking_client(*options):
        client = server.connect(3)
        assert client("CLIENT", "TRACKING", "ON", *options) == "OK"
        return client
    return tracking_client


def invalidated(client):
    return [keys for _, keys in drain(client)]


def test_a_read_key_is_invalidated_once(client, track):
    reader = track()
    reader.pipeline([["MGET", "a", "b"], ["SET", "written", 1]])
    client.pipeline(["SET", key, 2] for key in ["a", "a", "unread", "written"])
    assert drain(reader) == [[b"invalidate", [b"a"]]]


def test_a_served_waiter_gets_its_reply_before_the_invalidation_it_causes(client, track):
    waiter = track()
    waiter("LLEN", "target")
    waiter.send("BLMOVE", "source", "target", "LEFT", "LEFT", 0)
    wait_until(lambda: client.info("clients")["blocked_clients"] == "1")
    client("RPUSH", "source", "x")
    assert drain(waiter) == [b"x", [b"invalidate", [b"target"]]]


@pytest.mark.parametrize("command, keys", [("'GET', KEYS[1]", [[b"a"], [b"b"]]), ("'PING'", [])])
def test_a_script_that_reads_tracks_its_declared_keys(client, track, command, keys):
    reader = track()
    reader("EVAL_RO", f"redis.call({command})", 2, "a", "b")
    client("MSET", "a", 1, "b", 1)
    assert invalidated(reader) == keys


def test_a_flush_invalidates_everything(client, track):
    reader, listener = track(), track("BCAST")
    reader("GET", "a")
    client("FLUSHALL")
    assert invalidated(reader) == invalidated(listener) == [None]
    assert client.info("stats")["tracking_total_keys"] == "0"


@pytest.mark.parametrize("options", [[], ["BCAST"]], ids=str)
def test_noloop_hides_own_writes_but_not_expiry(track, options):
    reader = track("NOLOOP", *options)
    reader.pipeline([["GET", "own"], ["SET", "own", 1]])
    reader.pipeline([["MULTI"], ["SET", "brief", 1, "PX", 20], ["GET", "brief"], ["EXEC"]])
    assert reader.read() == [b"invalidate", [b"brief"]]


def test_a_broadcast_groups_a_commands_keys_by_prefix(client, track):
    listener = track("BCAST", "PREFIX", "a:", "PREFIX", "b:")
    client("MSET", "b:1", 1, "a:2", 1, "c:1", 1, "a:1", 1, "a:2", 2)
    assert sorted(invalidated(listener)) == [[b"a:1", b"a:2"], [b"b:1"]]


@pytest.mark.parametrize("mode, word, tracked", [("OPTIN", "YES", "acd"), ("OPTOUT", "NO", "be")])
def test_caching_covers_one_command_or_transaction(client, track, mode, word, tracked):
    reader, caching = track(mode), ["CLIENT", "CACHING", word]
    reader.pipeline([caching, ["GET", "a"], ["GET", "b"],
                     caching, ["MULTI"], ["GET", "c"], ["GET", "d"], ["EXEC"], ["GET", "e"]])
    client.pipeline(["SET", key, 1] for key in "abcde")
    assert invalidated(reader) == [[key.encode()] for key in tracked]


def test_a_redirect_reaches_a_resp2_subscriber_until_it_closes(server, client, track):
    target = server.connect()
    target_id = target("CLIENT", "ID")
    target("SUBSCRIBE", "__redis__:invalidate")
    reader = track("REDIRECT", target_id)
    reader("MGET", "a", "b")
    client("SET", "a", 1)
    assert target.read() == [b"message", b"__redis__:invalidate", [b"a"]]
    target.close()
    wait_until(lambda: client("PUBSUB", "CHANNELS") == [])
    client("SET", "b", 1)
    assert drain(reader) == [[b"tracking-redir-broken", target_id]]
    assert b"broken_redirect" in reader("CLIENT", "TRACKINGINFO")[b"flags"]


def test_keys_beyond_the_table_limit_are_invalidated(client, track):
    client("CONFIG", "SET", "tracking-table-max-keys", 10)
    reader = track()
    reader("MGET", *range(3000))
    wait_until(lambda: client.info("stats")["tracking_total_keys"] == "10")
    assert len({keys[0] for keys in invalidated(reader)}) == 2990
    reader.close()
    wait_until(lambda: client.info("stats")["tracking_total_items"] == "0")


def test_the_number_of_prefixes_is_bounded(client):
    prefixes = [word for number in range(1024) for word in ("PREFIX", f"{number}:")]
    on = ["CLIENT", "TRACKING", "ON", "BCAST"]
    assert "at most 1024" in client(*on, *prefixes, "PREFIX", "x")
    assert client(*on, *prefixes) == "OK"
    assert "at most 1024" in client(*on, "PREFIX", "x")
    assert client(*on) == "OK"
    assert len(client("CLIENT", "TRACKINGINFO")[-1]) == 1025


def test_a_cache_that_obeys_invalidations_ends_up_current(server, client):
    keys = [b"k%d" % number for number in range(8)]

    def obey(cache, push):
        for key in push[1]:
            cache.pop(key, None)

    def write(writer, rng):
        for _ in range(100):
            writer.pipeline(["INCR", rng.choice(keys)] for _ in range(4))

    def read(reader, rng):
        reader.pipeline([["HELLO", 3], ["CLIENT", "TRACKING", "ON", *rng.choice([[], ["BCAST"]])]])
        cache = {}
        for key in rng.choices(keys, k=200):
            reply = reader("GET", key)
            while isinstance(reply, Push):
                obey(cache, reply)
                reply = reader.read()
            cache[key] = reply
        return reader, cache

    for reader, cache in together(server, [read] * 4 + [write] * 2)[:4]:
        for push in drain(reader):
            obey(cache, push)
        assert cache == {key: client("GET", key) for key in cache}
