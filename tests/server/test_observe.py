"""MONITOR, SLOWLOG, LATENCY, MEMORY, and the modes of redis-cli that lean on them."""
import re
import subprocess

import pytest

from support import Error, encode, wait_until
from support.datasets import LIBRARY

BUSY_2_MS = """local function us() local t = redis.call('TIME') return t[1] * 1e6 + t[2] end
               local from = us() while us() - from < 2000 do end"""
SESSION = [
    ["CLIENT", "SETNAME", "me"], ["SELECT", 1], ["SET", b'a\n"\\\a\b\t\r\xff\0', "b c"], ["GET"],
    ["MULTI"], ["GET", "a"], ["EVAL", "redis.call('select', 2) redis.call('get', 'x')", 0],
    ["EXEC"], ["AUTH", "secret"], ["HELLO", 2, "AUTH", "user", "secret"],
    ["CONFIG", "SET", "requirepass", ""], ["EVAL", "nonsense", 0],
    ["SADD", "s", "x" * 130, *range(40)], ["ECHO", "last"],
]


def monitored(server):
    monitor = server.connect()
    assert monitor("MONITOR") == "OK"
    server.connect().pipeline(SESSION)
    lines = []
    while not lines or "last" not in lines[-1]:
        lines.append(re.sub(r"^\d+\.\d{6} |127\.0\.0\.1:\d+", "", monitor.read()))
    return lines


def test_monitor_shows_what_redis_shows(start):
    assert monitored(start()) == monitored(start(redis=True))


def test_monitor_hears_every_worker_in_the_order_of_execution(server):
    monitor, clients = server.connect(), [server.connect() for _ in range(4)]
    monitor("MONITOR")
    for number, client in enumerate(clients):
        client.socket.sendall(encode("RPUSH", "list", number) * 200)
    heard = [monitor.read()[-2].encode() for _ in range(800)]
    assert heard == server.connect()("LRANGE", "list", 0, -1)


def test_a_monitor_stays_off_the_keyspace_until_reset(server, client):
    monitor = server.connect()
    monitor("MONITOR")
    assert b"flags=O" in client("CLIENT", "LIST")
    assert client.info("clients")["connected_clients"] == "2"
    assert monitor.read().endswith('"INFO" "clients"')
    assert monitor("GET", "k") == "ERR Replica can't interact with the keyspace"
    assert monitor("RESET") == "RESET"
    client("SET", "k", "v")
    assert monitor("GET", "k") == b"v"


def test_monitor_is_refused_in_a_transaction(client):
    assert isinstance(client.pipeline([["MULTI"], ["MONITOR"], ["EXEC"]])[2][0], Error)


def slow_commands(server):
    client = server.connect()
    client.pipeline([["SLOWLOG", "RESET"], *SESSION])
    return [entry[3] for entry in client("SLOWLOG", "GET", -1)]


def test_slowlog_abridges_and_redacts_as_redis_does(start):
    ours, theirs = (start(redis=kind, slowlog_log_slower_than=0) for kind in (False, True))
    assert slow_commands(ours) == slow_commands(theirs)


def test_slowlog_gets_a_blocking_command_when_it_is_served(start):
    server = start(slowlog_log_slower_than=0)
    client, waiter = server.connect(), server.connect()
    waiter.send("BLPOP", "list", 0)
    wait_until(lambda: client.info("clients")["blocked_clients"] == "1")
    client("LPUSH", "list", "x")
    assert waiter.read() == [b"list", b"x"]
    names = [entry[3][0] for entry in client("SLOWLOG", "GET", -1)]
    assert names[:2] == [b"BLPOP", b"LPUSH"] and names.count(b"BLPOP") == 1


def test_slowlog_keeps_the_newest_entries(start):
    client = start(slowlog_log_slower_than=0, slowlog_max_len=3).connect()
    client.pipeline([["CLIENT", "SETNAME", "me"]] + [["ECHO", number] for number in range(5)])
    newest, older = client("SLOWLOG", "GET", 2)
    assert (newest[0], newest[3], newest[5]) == (older[0] + 1, [b"ECHO", b"4"], b"me")
    assert client("SLOWLOG", "LEN") == 3
    assert client("SLOWLOG", "GET", -2) == "ERR count should be greater than or equal to -1"
    client("CONFIG", "SET", "slowlog-log-slower-than", -1)
    assert client.pipeline([["SLOWLOG", "RESET"], ["SLOWLOG", "LEN"]]) == ["OK", 0]


def test_latency_records_events_from_the_threshold_on(client):
    client("EVAL", BUSY_2_MS, 0)
    assert client("LATENCY", "LATEST") == []
    assert b"disabled" in client("LATENCY", "DOCTOR")
    client("CONFIG", "SET", "latency-monitor-threshold", 1)
    client("EVAL", BUSY_2_MS, 0)
    client("CONFIG", "SET", "latency-monitor-threshold", 1_000_000)
    name, when, last_ms, worst_ms = client("LATENCY", "LATEST")[0]
    assert name == b"command" and worst_ms >= 2
    assert client("LATENCY", "HISTORY", "command")[-1] == [when, last_ms]
    assert client("LATENCY", "GRAPH", "command").startswith(b"command - high %d ms" % worst_ms)
    assert b"command: " in client("LATENCY", "DOCTOR")
    assert client("LATENCY", "RESET", "command", "unknown") == 1
    assert client("LATENCY", "HISTORY", "command") == []
    assert client("LATENCY", "GRAPH", "command") == "ERR No samples available for event 'command'"


def test_histograms_count_every_call_of_every_worker(server):
    clients = [server.connect(3) for _ in range(4)]
    for client in clients:
        client.pipeline([["SET", "k", "v"]] * 50 + [["CONFIG", "GET", "port"]])
    histograms = client("LATENCY", "HISTOGRAM", "SET", "set", "config", "unknown")
    assert {name: each[b"calls"] for name, each in histograms.items()} == {
        b"set": 200, b"config|get": 4}
    counts = list(histograms[b"set"][b"histogram_usec"].values())
    assert counts == sorted(set(counts)) and counts[-1] == 200
    client("CONFIG", "RESETSTAT")
    assert client("LATENCY", "HISTOGRAM", "set") == {}


def test_latencystats_gives_the_configured_percentiles(client):
    client("CONFIG", "SET", "latency-tracking-info-percentiles", "0 99.5")
    client("EVAL", BUSY_2_MS, 0)
    line = client.info("latencystats")["latency_percentiles_usec_eval"]
    assert float(re.fullmatch(r"p0=([\d.]+),p99\.5=\1", line)[1]) >= 2000
    for bad in ("101", "nan", "1x", "1 " * 33):
        assert isinstance(client("CONFIG", "SET", "latency-tracking-info-percentiles", bad), Error)
    client("CONFIG", "SET", "latency-tracking", "no")
    assert client.info("latencystats") == {}


@pytest.mark.parametrize("command", ["RPUSH", "SADD", "HSET", "ZADD"])
def test_memory_usage_agrees_with_what_the_server_grew_by(start, command):
    client = start(workers=1).connect()
    before = int(client.info("memory")["used_memory"])
    for first in range(0, 60_000, 100):
        client(command, "k", *(f"{number}.{number:030}" for number in range(first, first + 100)))
    grown = int(client.info("memory")["used_memory"]) - before
    assert client("MEMORY", "USAGE", "k", "SAMPLES", 0) == pytest.approx(grown, rel=0.05)


def test_memory_reports_on_the_server(server):
    client = server.connect(3)
    client("SET", "k", "v")
    assert client("MEMORY", "USAGE", "absent") is None
    assert client("MEMORY", "USAGE", "k", "SAMPLES", -1) == "ERR syntax error"
    stats = client("MEMORY", "STATS")
    assert stats[b"keys.count"] == 1 and b"db.0" in stats
    assert stats[b"dataset.bytes"] + stats[b"overhead.total"] == stats[b"total.allocated"]
    assert b"heap_page_bytes" in client("MEMORY", "MALLOC-STATS")
    client("CONFIG", "SET", "maxmemory", 1)
    assert b"noeviction" in client("MEMORY", "DOCTOR")


def test_memory_stats_has_the_fields_of_redis_and_hears_from_the_features(start):
    def stats(server):
        client = server.connect(3)
        client.pipeline([["SET", "k", "v"], ["SCRIPT", "LOAD", "return 1 --" + "x" * 5000],
                         ["FUNCTION", "LOAD", LIBRARY + " --" + "x" * 20_000]])
        return client("MEMORY", "STATS")

    def shape(fields):
        return [(name, shape(value) if isinstance(value, dict) else type(value))
                for name, value in fields.items()]

    server = start()
    ours = stats(server)
    assert shape(ours) == shape(stats(start(redis=True)))
    assert ours[b"replication.backlog"] == 0
    assert 5000 < ours[b"lua.caches"] < 20_000 < ours[b"functions.caches"]
    start(replicaof=f"127.0.0.1 {server.port}")
    wait_until(lambda: stats(server)[b"replication.backlog"] > 0)


def cli(server, *args, stdin=b""):
    return subprocess.run(["redis-cli", "-p", str(server.port), *args], input=stdin, check=True,
                          capture_output=True, timeout=60).stdout.decode()


def test_redis_cli_loads_and_surveys_the_keyspace(start):
    server = start(maxmemory_policy="allkeys-lfu", lfu_log_factor=0)
    load = [["SET", f"key{number}", "v"] for number in range(300)]
    load += [["SET", "big", "x" * 5000], ["RPUSH", "list", 1, 2, 3]] + [["GET", "key7"]] * 50
    assert "errors: 0, replies: 352" in cli(server, "--pipe",
                                            stdin=b"".join(encode(*each) for each in load))
    assert len(cli(server, "--scan").split()) == 302
    assert re.search(r"Biggest string found .+big.+ has 5000 bytes", cli(server, "--bigkeys"))
    assert re.search(r"Biggest string found .+big.+ has 5\d\d\d bytes", cli(server, "--memkeys"))
    assert re.search(r"summary[^:]*\n.*\nhot key found with counter: 5\d\s+keyname: .?key7",
                     cli(server, "--hotkeys"))


def test_redis_cli_stat_shows_the_keys(server, client, tmp_path):
    client("MSET", "a", 1, "b", 2)
    output = tmp_path / "stat"
    command = ["stdbuf", "-oL", "redis-cli", "-p", str(server.port), "--stat", "-i", "0.01"]
    with output.open("w") as file, subprocess.Popen(command, stdout=file) as process:
        try:
            wait_until(lambda: re.search(r"^2 +[\d.]+[KM] +2 +0 ", output.read_text(), re.M))
        finally:
            process.kill()
