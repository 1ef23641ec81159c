"""No client can take a worker's time, or the server's memory or stack, for itself."""
import contextlib
import pathlib
import random
import re
import signal

import pytest

from support import encode, wait_until

TOO_COMPLEX = "ERR pattern too complex"


def test_a_pipeline_of_slow_commands_lets_others_in_between(start):
    server = start(workers=1)
    other = server.connect()

    def gets_in_between():
        """Never true of an unfair server. A fair one may finish while this process is held up."""
        other("MSET", "done", 0, "text", "ab" * 5000)
        hog = server.connect()
        # All of it fits in one read, and would be one share if only requests were counted.
        hog.socket.sendall((encode("INCR", "done") + encode("LCS", "text", "text", "LEN")) * 200)
        assert [hog.read() for _ in range(6)] == [1, 10_000, 2, 10_000, 3, 10_000]
        return int(other("GET", "done")) < 200
    assert any(gets_in_between() for _ in range(3))


@pytest.mark.parametrize("pattern", ["*{}b", "*{}b*", "*?{}b", "a*{}b*a"])
def test_a_long_pattern_on_a_long_key_takes_linear_time(client, pattern):
    run = "a" * 1_000_000  # trying it at every position would take an hour
    client("MSET", run * 3, 1, run * 2 + "ba", 1, run * 2 + "b", 1)
    assert len(client("KEYS", pattern.format(run))) == (2 if pattern.endswith("*") else 1)


def test_a_pattern_that_would_take_quadratic_time_is_refused(client):
    pattern = "*" + "?" * 257 + "*"
    client("SADD", "set", "member")
    for command in (["KEYS"], ["SCAN", 0, "MATCH"], ["SSCAN", "set", 0, "MATCH"], ["PSUBSCRIBE"],
                    ["PUBSUB", "CHANNELS"], ["FUNCTION", "LIST", "LIBRARYNAME"]):
        assert client(*command, pattern).startswith(TOO_COMPLEX)
    assert client("KEYS", pattern.replace("?", "", 1)) == []


def test_patterns_match_as_in_redis(start):
    rng = random.Random(1)
    keys = {"".join(rng.choices("aab*]\\", k=rng.randint(1, 6))) for _ in range(300)}
    patterns = ["".join(rng.choices("aab***?[]^\\", k=rng.randint(0, 8))) for _ in range(2000)]
    found = []
    for client in (start().connect(), start(redis=True).connect()):
        client.pipeline(["SET", key, 1] for key in keys)
        found.append([sorted(names) for names in client.pipeline(["KEYS", p] for p in patterns)])
    assert dict(zip(patterns, found[0])) == dict(zip(patterns, found[1]))


@pytest.mark.parametrize("command", ["SUBSCRIBE", "PSUBSCRIBE", "WATCH", "GET"])
def test_a_client_is_closed_at_the_limit_on_its_state(start, command):
    server = start(client_state_limit="1mb")
    client, other = server.connect(3), server.connect()
    client("CLIENT", "TRACKING", "ON")
    for n in range(9):
        client(command, f"{n:0100000}")
    assert max(map(int, re.findall(rb"tot-mem=(\d+)", other("CLIENT", "LIST")))) > 900_000
    with contextlib.suppress(ConnectionError):
        client(command, "n" * 200_000)
    wait_until(lambda: other.info("clients")["connected_clients"] == "1")
    assert "client-state-limit" in server.log()


def test_state_that_was_given_up_no_longer_counts(start):
    client = start(client_state_limit="1mb").connect()
    assert set(client.pipeline([["WATCH", "k" * 100_000], ["UNWATCH"]] * 30)) == {"OK"}


def test_deep_recursion_in_a_script_does_not_depend_on_ulimit(start):
    server = start(prefix=["prlimit", "--stack=200000:"])
    for client in (server.connect(), server.connect()):  # one on each worker
        script = "local t = {} t[1] = t return cjson.decode(string.rep('[', 999)), t"
        assert "Expected value" in client("EVAL", script, 0)
        client.send("EVAL", "local t = {} t[1] = t return t", 0)
        while (line := client.stream.readline()) == b"*1\r\n":
            pass
        assert line.startswith(b"-ERR")


def test_only_the_main_thread_takes_signals(start):
    server = start(workers=3, appendonly="yes")
    blocking = 0
    for task in pathlib.Path(f"/proc/{server.process.pid}/task").iterdir():
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):  # it has just ended
            mask = int(re.search(r"SigBlk:\s*(\w+)", (task / "status").read_text())[1], 16)
            blocking += task.name != str(server.process.pid) and mask >> (signal.SIGTERM - 1) & 1
    assert blocking >= 3


def test_the_log_tells_when_clients_together_hold_much(server):
    for _ in range(10):
        server.connect().socket.sendall(b"*1\r\n$500000000\r\n" + bytes(17_000_000))
    wait_until(lambda: "Clients hold" in server.log())
