"""maxmemory and its policies, maxmemory-clients, and memory that the system refuses."""
import concurrent.futures
import contextlib
import resource

import pytest

from support import SANITIZED, Error, encode, wait_until
from support.replicas import frozen

OOM = "OOM command not allowed when used memory > 'maxmemory'."
NO_MEMORY = "OOM the system has no memory for this command"
VALUE = "v" * 1000
ROOM = 400_000
EVICTING = ["allkeys-lru", "allkeys-lfu", "allkeys-random",
            "volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl"]
NUMBER, MEMBER = object(), object()  # places in a command
cappable = pytest.mark.skipif(SANITIZED, reason="sanitizers reserve too much address space")


def figure(client, name):
    return int(client.info()[name])


def used(client):
    """Once the buffers of earlier pipelines have been taken back."""
    wait_until(lambda: figure(client, "mem_clients_normal") == 0)
    return figure(client, "used_memory")


def limit_to(client, room):
    limit = used(client) + room
    assert client("CONFIG", "SET", "maxmemory", limit) == "OK"
    return limit


def write(client, commands):
    """In pipelines small enough to need no buffer of their own."""
    commands = list(commands)
    return [reply for at in range(0, len(commands), 8)
            for reply in client.pipeline(commands[at:at + 8])]


def fill(client, prefix, count, *options):
    return write(client, (["SET", f"{prefix}{n}", VALUE, *options] for n in range(count)))


def surviving(client, prefix):
    return len(client("KEYS", prefix + "*"))


def test_noeviction_refuses_writes_and_serves_reads_and_deletes(client):
    limit = limit_to(client, ROOM)
    replies = fill(client, "k", 600)
    assert replies[-1] == OOM and 300 < replies.count("OK") < 420
    assert used(client) < limit + 50_000
    assert client("GET", "k0") == VALUE.encode()
    assert client("DEL", *(f"k{n}" for n in range(100))) == 100
    assert client("SET", "k0", "v") == "OK"


def test_transactions_and_scripts_are_refused_as_in_redis(start):
    def replies(server):
        client, queued = server.connect(), server.connect()
        queued.pipeline([["MULTI"], ["SET", "k", "v"]])
        client("CONFIG", "SET", "maxmemory", 1)
        return [queued("EXEC"), *client.pipeline([
            ["MULTI"], ["GET", "k"], ["EXEC"], ["MULTI"], ["DISCARD"], ["MULTI"], ["EXEC"],
            ["EVAL", "return redis.call('get', 'k')", 0],
            ["EVAL", "return redis.call('set', 'k', 1)", 0],
            ["EVAL", "redis.call('del', 'k') return redis.call('set', 'k', 1)", 0],
            ["EVAL", "#!lua\nreturn 1", 0], ["EVAL", "#!lua flags=no-writes\nreturn 1", 0],
            ["EVAL", "#!lua flags=allow-oom\nreturn redis.call('set', 'k', 1)", 0],
            ["CONFIG", "SET", "maxmemory", 0], ["MULTI"], ["CONFIG", "SET", "maxmemory", 1],
            ["SET", "k", 2], ["EVAL", "#!lua\nreturn 1", 0], ["EXEC"]])]
    assert replies(start()) == replies(start(redis=True))


@pytest.mark.parametrize("policy", EVICTING)
def test_every_policy_keeps_to_the_limit_across_databases(start, policy):
    client = start(maxmemory_policy=policy).connect()
    limit = limit_to(client, ROOM)
    fill(client, "lasting", 100)
    for db in (3, 9):
        client("SELECT", db)
        assert set(fill(client, "k", 500, "EX", 1000 * db)) == {"OK"}
    assert limit - 50_000 < used(client) < limit + 20_000
    assert figure(client, "evicted_keys") > 600
    client("SELECT", 0)
    if policy.startswith("volatile"):
        assert surviving(client, "lasting") == 100


@pytest.mark.parametrize("policy, cheap, dear", [
    ("allkeys-lru", [0, "IDLETIME", 5000], [0, "IDLETIME", 10]),
    ("volatile-lru", [900_000, "IDLETIME", 5000], [900_000, "IDLETIME", 10]),
    ("allkeys-lfu", [0, "FREQ", 3], [0, "FREQ", 50]),
    ("volatile-lfu", [900_000, "FREQ", 3], [900_000, "FREQ", 50]),
    ("volatile-ttl", [900_000], [9_000_000]),
])
def test_a_policy_evicts_the_keys_that_it_values_least(start, policy, cheap, dear):
    client = start(maxmemory_policy=policy).connect()
    payload = client.pipeline([["SET", "k", VALUE], ["DUMP", "k"], ["DEL", "k"]])[1]
    for prefix, (ttl, *hint) in (("cheap", cheap), ("dear", dear)):
        write(client, (["RESTORE", f"{prefix}{n}", ttl, payload, *hint] for n in range(500)))
    limit = limit_to(client, -250_000)
    wait_until(lambda: used(client) <= limit)
    assert surviving(client, "cheap") < 300 and surviving(client, "dear") > 480


def test_a_volatile_policy_finds_a_few_expiring_keys_among_many_and_then_refuses(start):
    client = start(maxmemory_policy="volatile-lru").connect()
    write(client, (["MSET", *range(first, first + 200)] for first in range(0, 100_000, 200)))
    fill(client, "expiring", 20, "EX", 1000)
    client("CONFIG", "SET", "maxmemory", 1)
    wait_until(lambda: client("DBSIZE") == 50_000)
    assert wait_until(lambda: client("SET", "0", "v") == OOM)
    assert figure(client, "evicted_keys") == 20


def test_having_found_nothing_to_evict_is_forgotten_once_there_is_room(start):
    client = start(maxmemory_policy="volatile-lru").connect()
    limit_to(client, ROOM)
    assert fill(client, "k", 600)[-1] == OOM
    client("DEL", *(f"k{n}" for n in range(600)))
    transaction = [["MULTI"], ["SET", "k", "v", "EX", 1000], ["SETRANGE", "k", 2 * ROOM, "v"],
                   ["EVAL", "#!lua\nreturn 7", 0], ["DEL", "k"], ["EXEC"]]
    wait_until(lambda: client.pipeline(transaction)[-1][2] == 7)


def test_an_eviction_is_announced_and_logged(start):
    server = start(maxmemory_policy="allkeys-random", notify_keyspace_events="Ee", appendonly="yes")
    client, listener, watcher = (server.connect() for _ in range(3))
    listener("SUBSCRIBE", "__keyevent@0__:evicted")
    client("SET", "k", "v")
    watcher("WATCH", "k")
    client("CONFIG", "SET", "maxmemory", 1)
    assert listener.read()[2] == b"k"
    client("CONFIG", "SET", "maxmemory", 0)
    assert watcher.pipeline([["MULTI"], ["EXEC"]]) == ["OK", None]
    assert server.restart().connect()("DBSIZE") == 0


def test_nothing_is_evicted_during_a_pause(start):
    client = start(maxmemory_policy="allkeys-lru").connect()
    fill(client, "k", 10)
    client.pipeline([["CLIENT", "PAUSE", 600_000, "WRITE"], ["CONFIG", "SET", "maxmemory", 1]])
    assert [client("DBSIZE") for _ in range(5)] == [10] * 5
    client("CLIENT", "UNPAUSE")
    wait_until(lambda: client("DBSIZE") == 0)


def test_large_writes_cannot_outrun_the_eviction_of_small_keys(start):
    server = start(maxmemory_policy="allkeys-random", maxmemory_eviction_tenacity=0)
    client = server.connect()
    for first in range(0, 30_000, 1000):
        client("MSET", *(word for n in range(first, first + 1000) for word in (n, "v" * 500)))
    limit = limit_to(client, 0)

    def grow(name):
        replies = server.connect().pipeline(
            command for n in range(20)
            for command in (["SETRANGE", f"{name}{n}", 500_000, "v"], ["INFO", "memory"]))
        assert replies[::2] == [500_001] * 20
        return max(int(text.split(b"used_memory:")[1].split()[0]) for text in replies[1::2])
    with concurrent.futures.ThreadPoolExecutor() as pool:
        assert max(pool.map(grow, "ab")) < limit + 6_000_000


def test_frequency_rises_with_use_and_survives_a_restart(start):
    server = start(maxmemory_policy="allkeys-lfu", lfu_log_factor=0, lfu_decay_time=0)
    client = server.connect()
    client("SET", "k", "v")
    assert client("OBJECT", "FREQ", "k") == 5
    client.pipeline([["GET", "k"]] * 10 + [["EXISTS", "k"], ["SAVE"]])
    client = server.restart().connect()
    assert client("OBJECT", "FREQ", "k") == 15
    client("CONFIG", "SET", "lfu-log-factor", 10)
    client.pipeline([["GET", "k"]] * 2000)
    assert 15 < client("OBJECT", "FREQ", "k") < 50
    assert client("OBJECT", "IDLETIME", "k").startswith("ERR An LFU maxmemory policy is selected")


def test_idle_time_survives_a_restart_under_lru(start):
    server = start(maxmemory_policy="allkeys-lru")
    client = server.connect()
    payload = client.pipeline([["SET", "k", "v"], ["DUMP", "k"]])[1]
    client.pipeline([["RESTORE", "old", 0, payload, "IDLETIME", 5000], ["SAVE"]])
    client = server.restart().connect()
    assert 4999 <= client("OBJECT", "IDLETIME", "old") < 5100
    assert client("OBJECT", "FREQ", "old").startswith("ERR An LFU maxmemory policy is not")


def test_the_largest_clients_are_closed_unless_exempt(start):
    server = start(maxmemory="100mb", maxmemory_clients="1%")
    client, greedy, exempt = (server.connect() for _ in range(3))
    assert client("CONFIG", "GET", "maxmemory-clients")[1] == b"1%"
    exempt("CLIENT", "NO-EVICT", "ON")
    request = encode("SET", "k", "v" * 1_100_000)
    exempt.socket.sendall(request[:-2])
    with contextlib.suppress(ConnectionError):  # it may be closed before it has sent everything
        greedy.socket.sendall(request[:-2])
    assert greedy.is_closed()
    exempt.socket.sendall(request[-2:])
    assert exempt.read() == "OK"
    assert figure(client, "evicted_clients") == 1


@contextlib.contextmanager
def room_for(server, room):
    """The system refuses the server more address space than it has now, and so many bytes."""
    # A worker's first malloc maps 64 MB, which must not fall between the reading and the cap.
    for _ in range(server.settings["workers"]):
        assert server.connect()("PING") == "PONG"
    with frozen(server), open(f"/proc/{server.process.pid}/statm") as statm:
        cap = int(statm.read().split()[0]) * resource.getpagesize() + room
        limits = resource.prlimit(server.process.pid, resource.RLIMIT_AS)
        resource.prlimit(server.process.pid, resource.RLIMIT_AS, (cap, limits[1]))
    yield
    resource.prlimit(server.process.pid, resource.RLIMIT_AS, limits)


@cappable
@pytest.mark.parametrize("size", [4000, 50_000])
def test_memory_that_the_system_refuses_fails_writes_until_keys_are_deleted(server, client, size):
    with room_for(server, 20_000_000):
        replies = write(client, (["SETRANGE", n, size, "v"] for n in range(100_000_000 // size)))
        assert {reply for reply in replies if isinstance(reply, Error)} == {NO_MEMORY}
        assert server.connect()("STRLEN", 0) == size + 1
        assert client("FLUSHALL") == "OK"
        assert client("SETRANGE", 0, size, "v") == size + 1


@cappable
@pytest.mark.parametrize("command", ["XREADGROUP", "XCLAIM"])
def test_an_entry_is_not_delivered_without_the_memory_to_keep_it_pending(server, command):
    def deliver(group):
        if command == "XCLAIM":
            return ["XCLAIM", "s", group, "c", 0, *ids, "FORCE", "JUSTID"]
        return ["XREADGROUP", "GROUP", group, "c", "STREAMS", "s", ">"]

    client, ids, groups = server.connect(3), range(1, 201), range(2000)
    client.pipeline(["XADD", "s", n, "f", "v"] for n in ids)
    client.pipeline(["XGROUP", "CREATE", "s", group, 0] for group in groups)
    client.pipeline(["XGROUP", "CREATECONSUMER", "s", group, "c"] for group in groups)
    with room_for(server, 0):
        for group in groups[:1500]:
            client.socket.sendall(encode("CLIENT", "REPLY", "SKIP") + encode(*deliver(group)))
            assert client("PING") == "PONG"
        assert any(client(*deliver(group)) == NO_MEMORY for group in groups[1500:])
    if command == "XREADGROUP":
        assert all(group[b"last-delivered-id"] == b"%d-0" % group[b"pending"]
                   for group in client("XINFO", "GROUPS", "s"))


@cappable
def test_a_copy_of_pending_entries_that_does_not_fit_is_refused(server, client):
    client.pipeline(["XADD", "s", n, "f", "v"] for n in range(1, 1001))
    client("EVAL", """for group = 1, 400 do redis.call('XGROUP', 'CREATE', 's', group, 0)
           redis.call('XREADGROUP', 'GROUP', group, 'c', 'STREAMS', 's', '>') end""", 0)
    with room_for(server, 0):
        assert client("COPY", "s", "copy") == NO_MEMORY
    assert client("KEYS", "*") == [b"s"]


@cappable
def test_a_union_that_can_be_gathered_but_not_ordered_is_refused(server, client):
    client("EVAL", """for i = 0, 1199 do local t = {} for j = 1, 1000 do t[j] = i * 1000 + j end
           redis.call('SADD', 's', unpack(t)) end""", 0)
    with room_for(server, 25_000_000):
        assert client("ZUNIONSTORE", "union", 1, "s") == NO_MEMORY
    assert client("KEYS", "*") == [b"s"]


def resident(client):
    return figure(client, "used_memory_rss")


@pytest.mark.skipif(SANITIZED, reason="sanitizers keep freed memory")
@pytest.mark.parametrize("size", [4000, 30_000])
def test_resident_memory_falls_after_even_deletions(client, size):
    count, empty = 60_000_000 // size, resident(client)
    client.pipeline(["SETRANGE", n, size, "v"] for n in range(count))
    full = resident(client)
    client("DEL", *(n for n in range(count) if n % 10))
    wait_until(lambda: resident(client) - empty < (full - empty) * 0.25)


@pytest.mark.skipif(SANITIZED, reason="sanitizers keep freed memory")
def test_spare_request_buffers_go_back_to_the_system(start):
    server = start(workers=1)
    client, senders = server.connect(), [server.connect() for _ in range(20)]
    request, idle = encode("EXISTS", "k" * 3_000_000), resident(client)
    for sender in senders:
        sender.socket.sendall(request[:-2])
    wait_until(lambda: resident(client) - idle > 50_000_000)
    for sender in senders:
        sender.socket.sendall(request[-2:])
        assert sender.read() == 0
    wait_until(lambda: resident(client) - idle < 15_000_000)


@pytest.mark.parametrize("add, read, remove", [
    (["HSET", MEMBER, 1], ["HGETALL"], ["HDEL", MEMBER]),
    (["ZADD", NUMBER, MEMBER], ["ZRANGE", 0, -1], ["ZREM", MEMBER]),
    (["RPUSH", MEMBER], ["LRANGE", 0, -1], ["LREM", 1, MEMBER]),
    (["XADD", NUMBER, "field", MEMBER], ["XRANGE", "-", "+"], ["XDEL", NUMBER]),
], ids=["hash", "zset", "list", "stream"])
def test_compaction_moves_the_members_of_large_collections(client, add, read, remove):
    """Six collections share their pages, and four are deleted."""
    def command(words, number):
        filled = {NUMBER: number + 1, MEMBER: f"{number:0900}"}
        return [words[0], number % 6, *(filled.get(word, word) for word in words[1:])]
    client.pipeline(command(add, number) for number in range(9000))
    kept = client.pipeline([command(read, 0), command(read, 3)])
    client("DEL", 1, 2, 4, 5)
    wait_until(lambda: figure(client, "lazyfree_pending_objects") == 0)
    assert client("MEMORY", "PURGE") == "OK"
    wait_until(lambda: figure(client, "allocator_frag_bytes") < 500_000)
    assert client.pipeline([command(read, 0), command(read, 3)]) == kept
    assert set(client.pipeline(command(remove, number) for number in range(0, 9000, 6))) == {1}
