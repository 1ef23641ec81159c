import concurrent.futures

import pytest
import redis


@pytest.fixture
def db(server):
    with redis.Redis("127.0.0.1", server.port, socket_timeout=60, client_name="app") as db:
        yield db


def in_threads(work, count):
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(count)))


@pytest.mark.parametrize("transaction", [False, True])
def test_a_pipeline_answers_in_order(db, transaction):
    pipe = db.pipeline(transaction)
    for _ in range(1000):
        pipe.incr("n")
    pipe.hset("h", mapping={"a": 1}).hgetall("h").zadd("z", {"m": 1.5}).zscore("z", "m").lpop("h")
    *replies, error = pipe.execute(raise_on_error=False)
    assert replies == [*range(1, 1001), 1, {b"a": b"1"}, 1, 1.5]
    assert "WRONGTYPE" in str(error)


def test_optimistic_transactions_lose_no_update(db):
    def increment(pipe):
        value = int(pipe.get("n") or 0)
        pipe.multi()
        pipe.set("n", value + 1)

    in_threads(lambda _: db.transaction(increment, "n"), 100)
    assert db.get("n") == b"100"


def test_a_lock_admits_one_holder(db):
    def increment(_):
        with db.lock("lock", timeout=60, sleep=0.001) as lock:
            assert not db.lock("lock").acquire(blocking=False) and lock.extend(60)
            db.set("n", int(db.get("n") or 0) + 1)

    in_threads(increment, 100)
    assert db.get("n") == b"100" and not db.exists("lock")


def test_subscribers_hear_channels_and_patterns(db):
    with db.pubsub() as subscriber:
        def heard():
            message = subscriber.get_message(timeout=60)
            return message["type"], message["data"]

        subscriber.subscribe("news")
        subscriber.psubscribe("n*")
        assert [heard(), heard()] == [("subscribe", 1), ("psubscribe", 2)]
        assert db.publish("news", b"\0hello") == 2
        assert [heard(), heard()] == [("message", b"\0hello"), ("pmessage", b"\0hello")]
