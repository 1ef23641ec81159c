"""Primaries and replicas, ours and Redis's."""
import contextlib
import subprocess

import pytest

from support import Error, encode, free_port, wait_until
from support.certificates import Authority
from support.crowd import together
from support.datasets import LIBRARY, contents, fill, fill_plain
from support.replicas import (FakePrimary, await_link, await_offset, follow, frozen, syncs,
                              take_snapshot)


@pytest.fixture
def fake():
    with contextlib.closing(FakePrimary()) as primary:
        yield primary


def random_writes(rng):
    n, m = rng.randrange(12), rng.randrange(12)
    word = f"w{rng.randrange(40)}"
    return rng.choice([
        [["SELECT", n % 3]],
        [["SET", f"s{n}", word, "EX", 5000 + m]], [["APPEND", f"s{n}", word]],
        [["INCRBYFLOAT", f"f{n}", 0.1]], [["SETBIT", f"b{n}", m, 1]], [["PFADD", f"p{n}", word]],
        [["RENAME", f"s{n}", f"s{m}"]], [["DEL", f"l{n}", f"z{m}"]], [["MOVE", f"h{n}", m % 3]],
        [["RPUSH", f"l{n}", word, m]], [["LMOVE", f"l{n}", f"l{m}", "LEFT", "RIGHT"]],
        [["SADD", f"e{n}", word, m]], [["SPOP", f"e{n}"]], [["SUNIONSTORE", f"e{n}", f"e{m}"]],
        [["HSET", f"h{n}", word, m]], [["HINCRBYFLOAT", f"h{n}", word, 1.5]],
        [["ZINCRBY", f"z{n}", m, word]], [["ZMPOP", 2, f"z{n}", f"z{m}", "MIN"]],
        [["XADD", f"x{n}", "MAXLEN", "~", 20, "*", word, m]], [["EXPIRE", f"z{n}", 9000]],
        [["MULTI"], ["INCR", f"c{n}"], ["SELECT", m % 3], ["LPUSH", f"l{m}", word], ["EXEC"]],
        [["EVAL", "redis.call('SET', KEYS[1], redis.call('TIME')[2])", 1, f"s{n}"]],
    ])


def write_randomly(server, meanwhile):
    """Six connections write for as long as `meanwhile` runs."""
    done = []

    def write(client, rng):
        for _ in range(10_000):
            client.pipeline(command for _ in range(20) for command in random_writes(rng))
            client("WAIT", 1, 50)  # keeps the writers from burying a slow replica
            if done:
                return

    def disturb(client, _):
        try:
            meanwhile(client)
        finally:
            done.append(True)
    together(server, [write] * 6 + [disturb])


def assert_same(primary, *replicas):
    for replica in replicas:
        await_offset(primary, replica)
        assert contents(replica) == contents(primary)


@pytest.mark.parametrize("redis_is", ["absent", "primary", "replica"])
def test_replicas_end_identical_through_dropped_links_and_restarts(start, redis_is):
    def options(role):
        redis = {"redis": True, "repl_diskless_sync_delay": 0}
        return redis if redis_is == role else {"workers": 4}
    primary = start(repl_backlog_size="200mb", **options("primary"))
    replica = start(replicaof=f"127.0.0.1 {free_port()}", **options("replica"))
    fill(primary.connect())
    primary.connect()("FUNCTION", "LOAD", LIBRARY)

    def disturb(client):
        await_offset(client, follow(replica, primary))
        assert client("CLIENT", "KILL", "TYPE", "replica") == 1
        wait_until(lambda: syncs(client) == (1, 1))
        await_offset(client, replica.connect())
        assert replica.connect()("SAVE") == "OK"
        replica.kill()
        replica.settings["replicaof"] = f"127.0.0.1 {primary.port}"
        await_offset(client, replica.start().connect())
    write_randomly(primary, disturb)
    assert_same(primary.connect(), replica.connect())
    assert syncs(primary.connect()) == (1, 2)
    assert replica.connect()("FUNCTION", "LIST")[0][1] == b"kept"


def test_a_chain_passes_the_stream_on_and_survives_a_promotion(start):
    first = start(repl_ping_replica_period=3600)  # a late ping would part it from its successor
    second, third = start(repl_backlog_size="200mb"), start()
    middle = follow(second, first)
    write_randomly(first, lambda _: follow(third, second))
    assert_same(first.connect(), middle, third.connect())
    assert middle("REPLICAOF", "NO", "ONE") == "OK"
    middle("SET", "after", 1)
    assert_same(middle, follow(first, second), third.connect())
    assert syncs(middle) == (1, 2)


def test_a_restarted_primary_lets_its_replica_continue(start):
    primary = start(save="3600 1")
    replica = follow(start(), primary)
    fill(primary.connect())
    await_offset(primary.connect(), replica)
    client = primary.restart().connect()
    client("SET", "after", 1)
    assert_same(client, replica)
    assert syncs(client) == (0, 1)


def test_a_replicas_append_only_file_holds_the_snapshot_and_the_stream(start, server, client):
    client("SET", "before", 1)
    replica = start(appendonly="yes")
    reader = follow(replica, server)
    client("SET", "after", 2)
    await_offset(client, reader)
    assert contents(replica.restart().connect()) == contents(client)


def test_a_replica_refuses_writes_and_when_told_stale_reads(start, server):
    replica = follow(start(replica_serve_stale_data="no"), server)
    assert replica("SET", "k", 1).startswith("READONLY")
    assert replica("EVAL", "return redis.call('DEL', 'k')", 0).startswith("READONLY")
    assert replica("CONFIG", "SET", "slave-read-only", "no") == "OK"
    assert replica("SET", "k", 1) == "OK"
    assert replica("ROLE")[:4] == [b"slave", b"127.0.0.1", server.port, b"connected"]
    server.stop()
    await_link(replica, "down")
    assert replica("GET", "k").startswith("MASTERDOWN")


def test_a_transaction_that_makes_the_server_a_replica_runs_to_its_end(client, fake):
    commands = [["MULTI"], ["REPLICAOF", "127.0.0.1", fake.port], ["SET", "k", 1], ["EXEC"]]
    assert client.pipeline(commands)[-1] == ["OK", "OK"]


def snapshot_of(server):
    client = server.connect()
    client.send("SYNC")
    return take_snapshot(client)


def follow_fake(start, fake, **settings):
    """A client of a replica that has loaded an empty snapshot."""
    replica = start(**settings)
    snapshot, client = snapshot_of(replica), replica.connect()
    client("REPLICAOF", "127.0.0.1", fake.port)
    fake.accept()
    fake.send_snapshot(snapshot)
    await_link(client)
    return client


def test_a_replica_hides_expired_keys_and_leaves_removal_and_eviction_to_its_primary(start, fake):
    replica = follow_fake(start, fake, maxmemory=1, maxmemory_policy="allkeys-random")
    fake.send(encode("SET", "old", 1, "PXAT", 1) + encode("INCR", "old") + encode("SET", "new", 1))
    wait_until(lambda: replica("GET", "new"))
    assert (replica("GET", "old"), replica("DBSIZE")) == (None, 2)
    fake.send(encode("PERSIST", "old"))
    assert wait_until(lambda: replica("GET", "old")) == b"2"


def test_a_replica_evicts_when_told_not_to_ignore_maxmemory(start, fake):
    replica = follow_fake(start, fake, maxmemory=1, maxmemory_policy="allkeys-random")
    fake.send(encode("SET", "k", 1))
    wait_until(lambda: replica("DBSIZE") == 1)
    assert replica("CONFIG", "SET", "replica-ignore-maxmemory", "no") == "OK"
    wait_until(lambda: replica("DBSIZE") == 0)
    assert replica.info("stats")["evicted_keys"] == "1"


def test_a_writable_replica_frees_only_the_expired_keys_of_its_own(start, fake):
    replica = follow_fake(start, fake, replica_read_only="no", enable_debug_command="yes")
    replica("DEBUG", "SET-ACTIVE-EXPIRE", 0)
    replica.pipeline(["SET", key, 1, "PX", 1] for key in ["taken over", *range(3000)])
    replica.pipeline([["SET", "lasting", 1, "PX", 1], ["SET", "lasting", 1]])
    fake.send(encode("SET", "theirs", 1, "PXAT", 1) + encode("SET", "taken over", 1, "PXAT", 1)
              + encode("SWAPDB", 0, 1))
    wait_until(lambda: replica("DBSIZE") == 0)
    replica.pipeline([["DEBUG", "SET-ACTIVE-EXPIRE", 1], ["SELECT", 1]])
    wait_until(lambda: replica.info("stats")["expired_keys"] == "3000")
    assert replica("DBSIZE") == 3


@pytest.mark.parametrize("refusal", ["-DENIED protected mode", "-ERR max number of clients"])
def test_a_replica_says_why_it_was_turned_away(client, fake, refusal):
    client("REPLICAOF", "127.0.0.1", fake.port)
    with fake.listener.accept()[0] as connection:
        connection.sendall(refusal.encode() + b" and so on" * 100 + b"\r\n")
        assert refusal in wait_until(lambda: client.info("replication").get("master_link_error"))


def test_a_replica_drops_a_silent_primary_and_asks_to_continue(start, fake):
    replica = follow_fake(start, fake)
    replica("CONFIG", "SET", "repl-timeout", 1)
    await_link(replica, "down")
    assert "timed out" in replica.info("replication")["master_link_error"]
    assert fake.accept() == [fake.ID, b"1"]


def silent_replica(server, port):
    """Takes a snapshot, and never acknowledges."""
    link = server.connect()
    link("REPLCONF", "listening-port", port)
    link.send("PSYNC", "?", -1)
    while link.stream.readline() == b"\n":  # up to +FULLRESYNC
        pass
    take_snapshot(link)
    return link


def test_a_primary_drops_a_silent_replica(server, client):
    silent_replica(server, free_port())
    client("CONFIG", "SET", "repl-timeout", 1)
    wait_until(lambda: client.info("replication")["connected_slaves"] == "0")
    assert "it timed out" in server.log()


def test_a_forced_failover_hands_over_to_a_replica_that_lags(server, client, fake):
    snapshot = snapshot_of(server)
    silent_replica(server, fake.port)
    client("SET", "lost", 1)
    request = ["FAILOVER", "TO", "127.0.0.1", fake.port, "FORCE"]
    assert "requires both a timeout" in client(*request)
    wait_until(lambda: client(*request, "TIMEOUT", 20) == "OK")
    assert fake.accept()[2] == b"FAILOVER"
    fake.send_snapshot(snapshot)
    await_link(client)
    assert client.info("replication")["master_failover_state"] == "no-failover"
    assert client("GET", "lost") is None


def test_half_a_transaction_is_neither_applied_nor_counted(start, fake):
    replica = follow_fake(start, fake)
    whole = encode("SET", "a", 1)
    fake.send(whole + encode("MULTI") + encode("SELECT", 1) + encode("SET", "b", 1))
    wait_until(lambda: replica("GET", "a"))
    assert fake.accept() == [fake.ID, b"%d" % (len(whole) + 1)]
    assert list(contents(replica)) == [(0, b"a")]


@pytest.mark.parametrize("bad", [
    encode("JSON.SET", "k", 1), encode("LPUSH", "a", 1), b"*1\r\n?\r\n",
    encode("MULTI") + encode("LPUSH", "a", 1) + encode("EXEC"),
    encode("MIGRATE", "127.0.0.1", 0, "absent", 0, 1),
], ids=["unknown", "failing", "malformed", "in a transaction", "migrate"])
def test_a_command_that_cannot_be_applied_stops_the_link(start, fake, bad):
    replica = follow_fake(start, fake)
    fake.send(encode("SET", "a", 1) + bad + encode("SET", "b", 1))
    await_link(replica, "down")
    assert replica.info("replication")["master_link_error"]
    assert replica("MGET", "a", "b") == [b"1", None]
    assert replica("REPLICAOF", "127.0.0.1", fake.port) == "OK"
    assert fake.accept() == [b"?", b"-1"]


@pytest.mark.parametrize("fault", ["cut short", "damaged", "unloadable"])
def test_a_broken_sync_never_serves_part_of_the_data(start, fake, server, client, fault):
    fill_plain(client, 1000)
    snapshot = snapshot_of(server)
    replica = start().connect()
    replica("SET", "old", 1)
    replica("REPLICAOF", "127.0.0.1", fake.port)
    fake.accept()
    fake.send_snapshot({"cut short": snapshot[:-100],
                        "damaged": snapshot.replace(b"key:500", b"key:50x"),
                        "unloadable": snapshot[:-9] + b"\x63" + bytes(8)}[fault], len(snapshot))
    fake.hang_up()
    wait_until(lambda: "master_link_error" in replica.info("replication"))
    if fault == "unloadable":
        assert replica("DBSIZE").startswith("LOADING")
    else:
        assert replica("KEYS", "*") == [b"old"]


def test_the_stream_waits_for_a_slow_script_on_the_replica(start, server, client):
    replica = start(busy_reply_threshold=1)
    reader, busy = follow(replica, server), replica.connect()
    busy.send("EVAL", "while not redis.call('GET', 'k') do end return 'saw it'", 0)
    wait_until(lambda: isinstance(reader("PING"), Error))
    client("SET", "k", 1)
    assert client("WAIT", 1, 200) == 0
    assert reader("SCRIPT", "KILL") == "OK"
    assert client("WAIT", 1, 0) == 1
    assert isinstance(busy.read(), Error)


def test_a_replica_that_does_not_read_is_cut_at_its_limit(start):
    server = start(client_output_buffer_limit="replica 2mb 0 0")
    client, stuck = server.connect(), server.connect()
    stuck.send("SYNC")
    take_snapshot(stuck)
    for _ in range(64):
        assert client("SET", "k", bytes(1 << 20)) == "OK"
    wait_until(lambda: client.info("replication")["connected_slaves"] == "0")
    assert "output buffer limit" in server.log()
    assert int(client.info("memory")["mem_total_replication_buffers"]) < 2 << 20


def test_wait_and_min_replicas_count_acknowledgements(start, server, client):
    client("CONFIG", "SET", "min-replicas-to-write", 1)
    assert client("SET", "k", 1).startswith("NOREPLICAS")
    replica = start()
    follow(replica, server)
    wait_until(lambda: client("SET", "k", 1) == "OK")
    assert (client("WAIT", 1, 0), client("WAIT", 2, 20)) == (1, 1)
    with frozen(replica):
        client("SET", "k", 2)
        assert client("WAIT", 1, 20) == 0


@pytest.mark.parametrize("redis_is", ["absent", "primary", "replica"])
def test_failover_swaps_roles_without_a_full_sync(start, redis_is):
    old = start(redis=redis_is == "primary", repl_diskless_sync_delay=0)
    new = start(redis=redis_is == "replica")
    client, successor = old.connect(), follow(new, old)
    client("SET", "k", 1)
    assert client("WAIT", 1, 0) == 1
    assert client("FAILOVER", "TO", "127.0.0.1", new.port) == "OK"
    assert client("SET", "k", 2).startswith("READONLY")
    wait_until(lambda: successor("ROLE")[0] == b"master")
    assert successor("INCR", "k") == 2
    assert_same(successor, client)
    assert syncs(successor) == (0, 1)


def test_failover_and_shutdown_wait_for_a_lagging_replica_and_can_be_aborted(start, server, client):
    replica, other = start(), server.connect()
    reader = follow(replica, server)
    client("CONFIG", "SET", "shutdown-timeout", 600)
    client("WAIT", 1, 0)
    with frozen(replica):
        client("SET", "k", 1)
        assert client("FAILOVER", "TIMEOUT", 20) == "OK"
        assert client("INCR", "k") == 2
        assert client("FAILOVER") == "OK"
        assert client.info("replication")["master_failover_state"] == "waiting-for-sync"
        assert client("FAILOVER", "ABORT") == "OK"
        other.send("SHUTDOWN")
        wait_until(lambda: client("SHUTDOWN", "ABORT") == "OK")
        assert other.read().startswith("ERR Errors trying to SHUTDOWN")
        other.send("SHUTDOWN")
        wait_until(lambda: "shutdown_in_milliseconds" in client.info("server"))
    assert server.process.wait(60) == 0
    assert reader("GET", "k") == b"2"


def test_a_link_logs_in_over_tls(start, tmp_path):
    authority, port = Authority(tmp_path), free_port()
    client = start(tls_port=port, **authority.settings("primary")).connect()
    client("ACL", "SETUSER", "copier", "on", ">secret", "+psync", "+replconf")
    fill(client)
    replica = start(replicaof=f"localhost {port}", tls_replication="yes", masteruser="copier",
                    masterauth="wrong", **authority.settings("replica")).connect()
    wait_until(lambda: "WRONGPASS" in replica.info("replication").get("master_link_error", ""))
    replica("CONFIG", "SET", "masterauth", "secret")
    await_link(replica)
    client("SET", "after", bytes(1 << 20))
    assert_same(client, replica)


@pytest.mark.parametrize("option", ["--rdb", "--functions-rdb"])
def test_redis_cli_fetches_a_snapshot(start, server, client, tmp_path, option):
    fill(client)
    client("FUNCTION", "LOAD", LIBRARY)
    subprocess.run(["redis-cli", "-p", str(server.port), option, tmp_path / "dump.rdb"],
                   check=True, capture_output=True, timeout=60)
    copy = start(redis=True, folder=tmp_path).connect()
    assert contents(copy) == (contents(client) if option == "--rdb" else {})
    assert copy("FCALL", "answer", 0) == 42
