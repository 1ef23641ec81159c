"""Everything at once on four workers, with a replica; then the books must balance.

DUOKV_SOAK_SECONDS makes it longer. It is most telling in the tsan and asan builds."""
import collections
import itertools
import os
import random
import time

from support import Error, wait_until
from support.crowd import together
from support.datasets import await_background_jobs, contents
from support.replicas import await_offset, follow

SECONDS = float(os.environ.get("DUOKV_SOAK_SECONDS", 6))
ACCOUNTS = [f"account:{n}" for n in range(16)]
TOKENS = [b"%d" % n for n in range(30)]
RING = ["ring:0", "ring:1", "ring:2"]
PAY = "redis.call('DECRBY', ARGV[1], ARGV[3]) return redis.call('INCRBY', ARGV[2], ARGV[3])"
LIBRARY = f"#!lua name=bank\nredis.register_function('pay', function(_, ARGV) {PAY} end)"
BACKENDS = ["cuckooduo", "leftright", "cuckoo", "necklace", "tiered"]
BRIEF_LIFE_MS = 30
ROOM_BYTES = 1_000_000


def run(client, *commands):
    replies = client.pipeline(commands)
    errors = [(command, reply) for command, reply in zip(commands, replies)
              if isinstance(reply, Error)]
    # Only keys with an expiry are evicted, and at times there are none left. A refusal inside a
    # transaction aborts its EXEC.
    for earlier, (command, error) in enumerate(errors):
        assert "OOM" in error or (earlier and error.startswith("EXECABORT")), (command, error)
    return replies


def succeeded(reply):
    return reply is not None and not isinstance(reply, Error)


class Soak:
    """Each step_ method is repeated on a connection of its own."""

    def __init__(self, primary, replica):
        self.primary, self.replica_client = primary, replica.connect()
        self.serials = itertools.count()
        self.queued, self.taken, self.streamed, self.delivered = [], [], [], []

    def step_pay(self, client, rng):
        payer, payee = rng.sample(ACCOUNTS, 2)
        amount = rng.randrange(100)
        watch = [["WATCH", payer]] * rng.randrange(2)
        run(client, *watch, ["MULTI"], ["DECRBY", payer, amount], ["INCRBY", payee, amount],
            ["EXEC"], ["EVAL", PAY, 0, payee, payer, 7], ["FCALL", "pay", 0, payer, payee, 3])

    def step_audit(self, client, _):
        assert sum(map(int, client("MGET", *ACCOUNTS))) == 0
        lists = run(client, ["MULTI"], *(["LRANGE", key, 0, -1] for key in RING), ["EXEC"])[-1]
        assert not succeeded(lists) or sorted(sum(lists, [])) == sorted(TOKENS)

    def step_circulate(self, client, rng):
        run(client, ["BLMOVE", *rng.sample(RING, 2), "LEFT", "RIGHT", 0.02])

    def step_produce(self, client, rng):
        if len(self.queued) + len(self.streamed) > len(self.taken) + len(self.delivered) + 100:
            time.sleep(0.01)
            return
        job = b"%d" % next(self.serials)
        pushed, added = run(client, ["RPUSH", f"jobs:{rng.randrange(2)}", job],
                            ["XADD", "events", "MAXLEN", "~", 1000, "*", "job", job])
        self.queued += [job] * succeeded(pushed)
        self.streamed += [job] * succeeded(added)

    def step_consume(self, client, _):
        popped, = run(client, ["BLPOP", "jobs:0", "jobs:1", 0.01])
        if succeeded(popped):
            self.taken.append(popped[1])
        return popped

    def step_read_stream(self, client, rng):
        read, = run(client, ["XREADGROUP", "GROUP", "group", rng.randrange(3), "COUNT", 5,
                             "BLOCK", 10, "STREAMS", "events", ">"])
        for entry_id, (_, job) in read[0][1] if succeeded(read) else []:
            self.delivered.append(job)
            assert client("XACK", "events", "group", entry_id) == 1
        return read

    def step_churn(self, client, rng):
        """Every type, small and large, in keys that expire or are evicted."""
        n, other = rng.randrange(150), rng.randrange(150)
        words = [rng.randrange(1000) for _ in range(rng.choice([2, 20, 700]))]
        pairs = [word for word in words for word in (word, f"m{word}")]
        write, *others = rng.choice([
            [["APPEND", f"string:{n}", "v" * rng.choice([5, 300, 20_000])],
             ["BITCOUNT", f"string:{n}"], ["COPY", f"string:{n}", f"string:{other}x", "REPLACE"]],
            [["HSET", f"hash:{n}", *pairs], ["HINCRBYFLOAT", f"hash:{n}", "sum", 0.1],
             ["HDEL", f"hash:{n}", *words[::2]], ["HSCAN", f"hash:{other}", 0]],
            [["SADD", f"set:{n}", *words], ["SPOP", f"set:{n}", 3],
             ["SINTER", f"set:{n}", f"set:{other}"], ["SORT", f"set:{n}", "BY", "account:*"]],
            [["ZADD", f"zset:{n}", *pairs], ["ZPOPMIN", f"zset:{n}", 2],
             ["ZUNION", 2, f"zset:{n}", f"zset:{other}"], ["UNLINK", f"zset:{other}"]],
            [["LPUSH", f"list:{n}", *words], ["LTRIM", f"list:{n}", 1, 900],
             ["DUMP", f"list:{other}"]],
            [["XADD", f"stream:{n}", "MAXLEN", 5, "*", *pairs],
             ["XRANGE", f"stream:{n}", "-", "+"]],
            [["PFADD", f"hll:{n}", *words], ["PFCOUNT", f"hll:{n}", f"hll:{other}"]],
            [["GEOADD", f"geo:{n}", n, other / 2, other], ["RANDOMKEY"]],
        ])
        life_ms = rng.choice([1, BRIEF_LIFE_MS, 3_600_000])
        run(client, ["SELECT", rng.randrange(2)], ["MULTI"], write, *others[:1],
            ["PEXPIRE", write[1], life_ms], ["EXEC"], *others[1:])

    def step_visit(self, _, rng):
        """A client that leaves with business unfinished."""
        visitor = self.primary.connect(3)
        run(visitor, ["CLIENT", "TRACKING", "ON", *["BCAST"] * rng.randrange(2)])
        visitor.send(*rng.choice([["PSUBSCRIBE", "__key*"], ["WATCH", *ACCOUNTS], ["MONITOR"],
                                  ["MGET", *ACCOUNTS], ["BLPOP", "never", 0], ["MULTI"]]))
        time.sleep(0.02)
        visitor.close()

    def step_operate(self, client, rng):
        reply = client(*rng.choice([
            ["BGSAVE"], ["BGREWRITEAOF"], ["INFO", "everything"], ["CLIENT", "LIST"],
            ["CONFIG", "SET", "store-backend", rng.choice(BACKENDS)], ["MEMORY", "PURGE"],
            ["CONFIG", "SET", "appendfsync", rng.choice(["always", "everysec", "no"])],
            ["SCAN", 0, "COUNT", 100], ["SCRIPT", "FLUSH"], ["CLIENT", "PAUSE", 5, "WRITE"],
            ["WAIT", 1, 10], ["FLUSHDB", "ASYNC"] if rng.random() < 0.2 else ["DBSIZE"],
        ]))
        assert not isinstance(reply, Error) or "progress" in reply or "active" in reply, reply
        time.sleep(0.03)

    def step_audit_replica(self, client, rng):
        balances = self.replica_client("MGET", *ACCOUNTS)
        assert isinstance(balances, Error) or sum(map(int, balances)) == 0
        if rng.random() < 0.01:
            client("CLIENT", "KILL", "TYPE", "replica")
        time.sleep(0.01)

    def go(self, seconds):
        deadline = time.monotonic() + seconds

        def repeat(step, db=0):
            def task(client, rng):
                client("SELECT", db)
                while time.monotonic() < deadline:
                    step(client, rng)
            return task
        paired = [self.step_pay, self.step_circulate, self.step_consume, self.step_read_stream,
                  self.step_churn]
        single = [self.step_audit, self.step_produce, self.step_visit, self.step_audit_replica]
        together(self.primary, [*map(repeat, paired * 2 + single), repeat(self.step_operate, db=1)])


def test_everything_at_once_keeps_every_invariant(start):
    primary = start(workers=4, appendonly="yes", notify_keyspace_events="KEA",
                    maxmemory_policy="volatile-lru", repl_backlog_size="64kb")
    replica = start(workers=4)
    client, follower = primary.connect(), follow(replica, primary)
    run(client, ["MSET", *(word for key in ACCOUNTS for word in (key, 0))],
        ["RPUSH", RING[0], *TOKENS], ["FUNCTION", "LOAD", LIBRARY],
        ["XGROUP", "CREATE", "events", "group", 0, "MKSTREAM"])
    await_offset(client, follower)
    run(client, ["CONFIG", "SET", "maxmemory", int(client.info()["used_memory"]) + ROOM_BYTES])

    soak = Soak(primary, replica)
    soak.go(SECONDS)

    def has_covered_everything():
        stats = client.info("stats")
        return (soak.taken and soak.delivered and stats["evicted_keys"] != "0"
                and stats["expired_keys"] != "0") or soak.go(1)
    wait_until(has_covered_everything, timeout=120)

    run(client, ["CONFIG", "SET", "maxmemory", 0])
    while soak.step_consume(client, None):
        pass
    while soak.step_read_stream(client, random.Random(0)):
        pass
    soak.step_audit(client, None)
    assert collections.Counter(soak.taken) == collections.Counter(soak.queued)
    assert sorted(soak.delivered) == sorted(soak.streamed)

    brief_keys_end = time.time() + 2 * BRIEF_LIFE_MS / 1000
    wait_until(lambda: time.time() > brief_keys_end)
    before = contents(client)
    await_offset(client, follower)
    assert contents(follower) == before
    await_background_jobs(client)
    assert contents(primary.restart().connect()) == before
