"""Pub/sub and keyspace notifications, across four workers."""
import pytest

from support import Push, wait_until
from support.crowd import drain, together


@pytest.fixture
def server(start):
    return start(workers=4)


def test_subscribers_agree_on_the_order_and_it_is_each_publishers(server):
    subscribers = [server.connect(3) for _ in range(4)]
    for subscriber, command in zip(subscribers, ["SUBSCRIBE", "PSUBSCRIBE"] * 2):
        subscriber(command, "news")

    def publish(client, rng):
        name = client("CLIENT", "ID")
        for base in range(0, 300, 30):
            batch = [["PUBLISH", "news", f"{name} {base + i}"] for i in range(30)]
            assert client.pipeline(batch) == [4] * 30
        return name

    names = together(server, [publish] * 4)
    first, *others = [[tuple(map(int, push[-1].split())) for push in drain(subscriber)]
                      for subscriber in subscribers]
    assert others == [first] * 3
    for name in names:
        assert [number for sender, number in first if sender == name] == list(range(300))


def test_messages_come_only_between_the_confirmations(server):
    def publish(client, rng):
        while not client.pipeline([["PUBLISH", "news", "x"]] * 20 + [["GET", "finished"]])[-1]:
            pass

    def come_and_go(client, rng):
        try:
            for leave in ["UNSUBSCRIBE", "RESET"] * 30:
                assert client("SUBSCRIBE", "news") == [b"subscribe", b"news", 1]
                reply = client(leave)
                while reply == [b"message", b"news", b"x"]:
                    reply = client.read()
                assert reply in ([b"unsubscribe", b"news", 0], "RESET")
        finally:
            server.connect()("SET", "finished", 1)

    together(server, [publish, publish, come_and_go])


def test_shard_channels_are_apart_from_channels_and_patterns(server, client):
    subscriber = server.connect(3)
    subscriber.pipeline([["SSUBSCRIBE", "c"], ["SUBSCRIBE", "c"], ["PSUBSCRIBE", "*"]])
    assert [client("SPUBLISH", "c", 1), client("PUBLISH", "c", 2)] == [1, 2]
    pushes = drain(subscriber)
    assert pushes == [[b"smessage", b"c", b"1"], [b"message", b"c", b"2"],
                      [b"pmessage", b"*", b"c", b"2"]]
    assert all(isinstance(push, Push) for push in pushes)


def test_patterns_of_any_length_each_get_the_whole_message(server, client):
    subscriber, patterns = server.connect(3), [b"*" * length for length in range(1, 200, 7)]
    subscriber.pipeline([["SUBSCRIBE", "c"], *(["PSUBSCRIBE", pattern] for pattern in patterns)])
    assert client("PUBLISH", "c", "text") == 1 + len(patterns)
    assert sorted(drain(subscriber)) == [
        [b"message", b"c", b"text"], *([b"pmessage", each, b"c", b"text"] for each in patterns)]


def test_a_large_message_is_not_copied_for_every_pattern_of_a_doomed_subscriber(server, client):
    """Those copies would come to a terabyte."""
    subscriber, patterns = server.connect(), [f"[c{number}]" for number in range(50_000)]
    subscriber.send("PSUBSCRIBE", *patterns)
    assert [subscriber.read()[2] for _ in patterns][-1] == len(patterns)
    assert client("PUBLISH", "c", bytes(20_000_000)) == len(patterns)
    wait_until(lambda: client("PUBSUB", "NUMPAT") == 0)


def test_a_closed_client_leaves_no_subscription(server, client):
    def counts():
        info = client.info("stats")
        return [int(info[name])
                for name in ("pubsub_channels", "pubsub_patterns", "pubsubshard_channels")]

    subscriber = server.connect()
    subscriber.pipeline([["SUBSCRIBE", "a"], ["SUBSCRIBE", "a"], ["SUBSCRIBE", "b"],
                         ["PSUBSCRIBE", "a"], ["SSUBSCRIBE", "a"]])
    assert counts() == [2, 1, 1]
    subscriber.close()
    wait_until(lambda: counts() == [0, 0, 0])


def test_muted_clients_still_get_pushes(server):
    subscriber = server.connect(3)
    subscriber.send("CLIENT", "REPLY", "OFF")
    assert subscriber("SUBSCRIBE", "c") == [b"subscribe", b"c", 1]
    assert subscriber("PUBLISH", "c", "own") == [b"message", b"c", b"own"]
    assert subscriber("UNSUBSCRIBE") == [b"unsubscribe", b"c", 0]


def test_a_slow_subscriber_is_cut_at_its_limit_and_the_others_go_on(server, client):
    assert client("CONFIG", "SET", "client-output-buffer-limit", "pubsub 1mb 0 0") == "OK"
    slow, quick, message = server.connect(), server.connect(), b"x" * 200_000
    for subscriber in slow, quick:
        subscriber("SUBSCRIBE", "c")
    for _ in range(500):
        receivers = client("PUBLISH", "c", message)
        assert quick.read() == [b"message", b"c", message]
        if receivers == 1:
            break
    assert receivers == 1
    assert "output buffer limit" in server.log()


@pytest.mark.parametrize("letters", ["KEA", "Eg$", "Klz", "Emn", "K", "A"])
def test_notifications_equal_those_of_redis(start, letters):
    def notifications(server):
        subscriber, client = server.connect(3), server.connect()
        subscriber("PSUBSCRIBE", "*")
        client.pipeline([
            ["SELECT", 2], ["GET", "s"], ["SET", "s", 1], ["INCR", "s"], ["EXPIRE", "s", 999],
            ["RENAME", "s", "t"], ["RPUSH", "l", 1], ["LPOP", "l"], ["ZADD", "z", 1, "m"],
            ["SADD", "set", 1], ["HSET", "h", "f", 1], ["MOVE", "h", 3], ["DEL", "t", "none"]])
        return drain(subscriber)

    assert notifications(start(notify_keyspace_events=letters)) == notifications(
        start(redis=True, notify_keyspace_events=letters))


def test_a_key_that_nobody_touches_is_announced_when_it_expires(server, client):
    subscriber = server.connect()
    subscriber("SUBSCRIBE", "__keyevent@0__:expired")
    client.pipeline([["CONFIG", "SET", "notify-keyspace-events", "Ex"], ["SET", "k", 1, "PX", 1]])
    assert subscriber.read()[-1] == b"k"


def test_the_shown_event_letters_set_the_same_value(client):
    for letters, shown in [("mEKg", b"gKEm"), ("g$lshzxetdK", b"AK"), ("EAn", b"AnE"), ("", b"")]:
        client("CONFIG", "SET", "notify-keyspace-events", letters)
        assert client("CONFIG", "GET", "notify-keyspace-events")[1] == shown
    assert "Invalid event class" in client("CONFIG", "SET", "notify-keyspace-events", "q")
