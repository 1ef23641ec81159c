"""CLIENT and RESET, where more than one connection or time is involved."""
import pytest

from support import encode, wait_until

LONG_MS = 600_000


def described(text):
    return [dict(field.split("=", 1) for field in line.split())
            for line in text.decode().splitlines()]


def wait_for_blocked(client, count):
    wait_until(lambda: client.info("clients")["blocked_clients"] == str(count))


def test_a_client_is_described_by_the_fields_of_redis(start):
    ours, theirs = (described(start(redis=redis).connect()("CLIENT", "INFO"))[0]
                    for redis in (False, True))
    assert list(ours) == [*theirs, "lib-name", "lib-ver"]
    assert ours["qbuf"] == theirs["qbuf"]


def test_the_list_shows_what_each_client_is_doing(server, client):
    client("CLIENT", "SETINFO", "LIB-NAME", "mine")
    expected = [{"flags": "N", "cmd": "client|list", "lib-name": "mine", "user": "default"}]
    for requests, fields in [
        ([["SUBSCRIBE", "a"], ["PSUBSCRIBE", "b"]], {"flags": "P", "sub": "1", "psub": "1"}),
        ([["SELECT", 3], ["MULTI"], ["GET", "k"]], {"flags": "x", "multi": "1", "db": "3"}),
        ([["HELLO", 3, "SETNAME", "app"], ["CLIENT", "TRACKING", "ON", "BCAST"]],
         {"flags": "tB", "name": "app", "resp": "3", "redir": "0"}),
        ([["CLIENT", "NO-EVICT", "ON"]], {"flags": "e"}),
    ]:
        server.connect().pipeline(requests)
        expected.append(fields)
    listed = described(client("CLIENT", "LIST"))
    assert len(listed) == len(expected)
    for line, fields in zip(listed, expected):
        assert {name: line[name] for name in fields} == fields
    ids = [line["id"] for line in listed]
    by_type = described(client("CLIENT", "LIST", "TYPE", "pubsub"))
    assert [line["id"] for line in by_type] == [ids[1]]
    by_id = described(client("CLIENT", "LIST", "ID", ids[3], 9999, ids[0]))
    assert [line["id"] for line in by_id] == [ids[3], ids[0]]


@pytest.mark.parametrize("option, field", [("ID", "id"), ("ADDR", "addr"), ("USER", "user")])
def test_kill_closes_only_the_client_that_matches(server, client, option, field):
    client("ACL", "SETUSER", "ann", "on", "nopass", "+@all")
    victim, bystander = server.connect(), server.connect()
    victim("AUTH", "ann", "")
    assert client("CLIENT", "KILL", option, described(victim("CLIENT", "INFO"))[0][field]) == 1
    assert victim.is_closed()
    assert bystander("PING") == "PONG"


def test_a_client_that_kills_itself_gets_the_reply_first(client):
    assert client("CLIENT", "KILL", "TYPE", "normal") == 0
    assert client("CLIENT", "KILL", "TYPE", "normal", "SKIPME", "no") == 1
    assert client.is_closed()


def test_replies_can_be_skipped_or_turned_off(client):
    client.socket.sendall(b"".join(encode(*request.split()) for request in [
        "CLIENT REPLY SKIP", "NOSUCH", "INCR k", "CLIENT REPLY SKIP", "CLIENT REPLY SKIP", "INCR k",
        "INCR k", "CLIENT REPLY OFF", "CLIENT REPLY SKIP", "INCR k", "INCR k", "CLIENT REPLY ON",
        "INCR k", "CLIENT REPLY OFF", "RESET"]))
    assert [client.read() for _ in range(5)] == [1, 3, "OK", 6, "RESET"]


def test_reset_makes_the_connection_new(server):
    client = server.connect(3)
    fresh = described(server.connect()("CLIENT", "INFO"))[0]
    client.pipeline([["SELECT", 2], ["CLIENT", "SETNAME", "app"], ["CLIENT", "TRACKING", "ON"],
                     ["CLIENT", "NO-EVICT", "ON"], ["SUBSCRIBE", "a"], ["MULTI"]])
    assert client("RESET") == "RESET"
    after = described(client("CLIENT", "INFO"))[0]
    for name in ["db", "name", "flags", "sub", "multi", "resp", "redir"]:
        assert after[name] == fresh[name]


def test_a_write_pause_holds_whatever_may_write(server, client):
    transaction = server.connect()
    transaction.pipeline([["MULTI"], ["INCR", "k"]])
    client("CLIENT", "PAUSE", LONG_MS, "WRITE")
    transaction.send("EXEC")
    requests = [["INCR", "k"], ["PUBLISH", "a", 1], ["EVAL", "return", 0]]
    writers = [server.connect() for _ in requests]
    for writer, request in zip(writers, requests):
        writer.send(*request)
    wait_for_blocked(client, 4)
    assert client.pipeline([["MULTI"], ["GET", "k"], ["EXEC"]])[-1] == [None]
    assert client("EVAL", "#!lua flags=no-writes\nreturn 1", 0) == 1
    client("CLIENT", "UNPAUSE")
    assert {transaction.read()[0], writers[0].read()} == {1, 2}
    assert [writer.read() for writer in writers[1:]] == [0, None]


def test_a_pause_ends_by_itself(client):
    def now_us():
        seconds, microseconds = client("TIME")
        return int(seconds) * 10**6 + int(microseconds)
    before = now_us()
    client("CLIENT", "PAUSE", 50)
    assert now_us() - before >= 40_000


def test_a_held_client_that_leaves_writes_nothing(server, client):
    client("CLIENT", "PAUSE", LONG_MS, "WRITE")
    writer = server.connect()
    writer.send("SET", "k", 1)
    wait_for_blocked(client, 1)
    writer.close()
    wait_for_blocked(client, 0)
    client("CLIENT", "UNPAUSE")
    assert client("GET", "k") is None


def test_no_key_is_removed_during_a_pause(client):
    client.pipeline([["MULTI"], ["SET", "k", 1, "PX", 1], ["CLIENT", "PAUSE", LONG_MS, "WRITE"],
                     ["EXEC"]])
    wait_until(lambda: client("GET", "k") is None)
    assert client.info("stats")["expired_keys"] == "0"
    client("CLIENT", "UNPAUSE")
    wait_until(lambda: client.info("stats")["expired_keys"] == "1")


def test_a_pause_beyond_the_range_of_the_clock_pauses_nothing(server, client):
    assert client("CLIENT", "PAUSE", 2**63 - 1) == "OK"
    assert server.connect()("PING") == "PONG"
