"""The line of blocked clients, across four workers."""
import time

import pytest

from support import Error, encode, wait_until
from support.crowd import together


@pytest.fixture
def server(start):
    return start(workers=4)


@pytest.fixture
def block(server, client):
    """`block("BLPOP", "k", 0)` returns a new client once it waits in that command."""
    def blocked_client(*command):
        before = blocked(client)
        waiter = server.connect()
        waiter.id = waiter("CLIENT", "ID")
        waiter.send(*command)
        wait_until(lambda: blocked(client) > before)
        return waiter
    return blocked_client


def blocked(client):
    return int(client.info("clients")["blocked_clients"])


def test_waiters_are_served_in_order_of_arrival(client, block):
    waiters = [block("BLPOP", f"other{i}", "jobs", "jobs", 0) for i in range(9)]
    assert client.pipeline([["RPUSH", "jobs", *range(6)], ["LLEN", "jobs"]]) == [6, 0]
    assert blocked(client) == 3
    client("RPUSH", "jobs", 6, 7, 8)
    assert [waiter.read() for waiter in waiters] == [[b"jobs", b"%d" % i] for i in range(9)]


def test_a_plain_pop_never_overtakes_a_waiter(server, client, block):
    thieves = [server.connect() for _ in range(3)]
    for _ in range(20):
        waiter = block("BLMOVE", "jobs", "taken", "LEFT", "LEFT", 0)
        for thief in thieves:
            thief.socket.sendall(encode("LPOP", "jobs") * 200)
        client("RPUSH", "jobs", "job")
        assert {thief.read() for thief in thieves for _ in range(200)} == {None}
        assert waiter.read() == b"job"


def test_a_waiter_is_served_from_the_key_that_was_ready_first(client, block):
    waiter = block("BLPOP", "a", "b", 0)
    client.pipeline([["MULTI"], ["RPUSH", "b", 1], ["RPUSH", "a", 2], ["EXEC"]])
    assert waiter.read() == [b"b", b"1"]


def test_idle_workers_do_not_change_the_order_while_a_long_transaction_ends(client, block):
    """Their ticks fall inside it, and find both keys ready."""
    client.pipeline(["SETRANGE", text, 11_000, "x"] for text in "xy")
    for first, second in ["ab", "ba", "cd", "dc"]:
        waiter = block("BLPOP", *sorted([first, second]), 0)
        client.pipeline([["MULTI"], ["RPUSH", first, 1], ["RPUSH", second, 2],
                         *[["LCS", "x", "y", "LEN"]] * 20, ["EXEC"], ["DEL", second]])
        assert waiter.read() == [first.encode(), b"1"]


def test_a_waiter_outlasts_a_passing_element_a_flush_and_another_type(client, block):
    waiter = block("BLPOP", "k", 0)
    client.pipeline([["MULTI"], ["RPUSH", "k", "gone"], ["DEL", "k"], ["EXEC"], ["SET", "k", 1],
                     ["ZADD", "z", 1, "m"], ["RENAME", "z", "k"], ["FLUSHALL"], ["RPUSH", "k", 1]])
    assert waiter.read() == [b"k", b"1"]


def test_a_swap_serves_the_keys_that_it_brings(client, block):
    waiter = block("BZPOPMIN", "k", 0)
    client.pipeline([["SELECT", 1], ["ZADD", "k", 1, "m"]])
    assert blocked(client) == 1
    client("SWAPDB", 0, 1)
    assert waiter.read() == [b"k", b"m", b"1"]


def test_a_chain_of_moves_ends_before_the_writers_next_command(client, block):
    for i in range(6):
        block("BLMOVE", f"stage{i}", f"stage{i + 1}", "LEFT", "LEFT", 0)
    assert client.pipeline([["RPUSH", "stage0", "x"], ["LPOP", "stage6"]]) == [1, b"x"]


def test_requests_behind_a_blocked_one_wait_for_its_timeout(client):
    began = time.monotonic()
    assert client.pipeline([["BLPOP", "k", 0.05], ["RPUSH", "k", 1]]) == [None, 1]
    assert time.monotonic() - began >= 0.05


def test_client_unblock_ends_a_wait_once(client, block):
    first, second = block("BLPOP", "k", 0), block("BLPOP", "k", 1e9)
    assert client.pipeline([["CLIENT", "UNBLOCK", first.id], ["CLIENT", "UNBLOCK", first.id],
                            ["CLIENT", "UNBLOCK", second.id, "ERROR"],
                            ["RPUSH", "k", 1], ["LLEN", "k"]]) == [1, 0, 1, 1, 1]
    assert first.read() is None
    reply = second.read()
    assert isinstance(reply, Error) and reply.startswith("UNBLOCKED")


def test_nothing_is_popped_for_a_client_that_has_hung_up(client, block):
    for pushed in range(1, 21):
        block("BLPOP", f"k{pushed}", 0).close()
        assert client.pipeline([["RPUSH", f"k{pushed}", 1], ["DBSIZE"]]) == [1, pushed]
        wait_until(lambda: blocked(client) == 0)


def test_nobody_is_served_during_a_write_pause(client, block):
    waiter = block("BLPOP", "k", 0)
    client.pipeline([["MULTI"], ["RPUSH", "k", 1], ["CLIENT", "PAUSE", 60000, "WRITE"], ["EXEC"]])
    assert client.pipeline([["LLEN", "k"], ["CLIENT", "UNPAUSE"]]) == [1, "OK"]
    assert waiter.read() == [b"k", b"1"]


def test_no_element_is_lost_or_doubled_amid_timeouts_and_disconnects(server, client):
    queues, count = ["q0", "q1", "q2"], 600

    def produce(producer, rng):
        for number in range(count):
            producer("RPUSH", rng.choice(queues), number)
        producer("SET", "finished", 1)
        return []

    def consume(consumer, rng):
        taken = []
        while not consumer("GET", "finished"):
            reply = consumer("BLPOP", *rng.sample(queues, 2), 0.001)
            taken += reply[1:] if reply else []
        return taken

    def come_and_go(observer, rng):
        while not observer("GET", "finished"):
            quitter = server.connect()
            quitter.send("BLMOVE", rng.choice(queues), "moved", "LEFT", "LEFT", 0)
            observer("PING")
            quitter.close()
        return []

    taken = sum(together(server, [produce, consume, consume, consume, come_and_go]), [])
    ranges = [["LRANGE", key, 0, -1] for key in [*queues, "moved"]]
    left = sum(client.pipeline([["MULTI"], *ranges, ["EXEC"]])[-1], [])
    assert sorted(map(int, taken + left)) == list(range(count))
