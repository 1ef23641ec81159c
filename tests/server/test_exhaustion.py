"""With its address space capped, the server refuses what does not fit and serves everyone else."""
import contextlib
import itertools
import resource
import socket

import pytest

from support import SANITIZED, Error, encode, wait_until

pytestmark = pytest.mark.skipif(SANITIZED, reason="sanitizers reserve too much address space")

MB = 1 << 20
CAP_BYTES = 100 * MB
NO_MEMORY = "OOM the system has no memory for this command"
FILL_WITH_LARGE_VALUES = """
    local n = 0
    while redis.pcall('SETRANGE', n, 20000, 'v') == 20001 do n = n + 1 end"""


@pytest.fixture
def capped(start):
    """Starts a server and returns it with a bystander, who must be served to the end."""
    bystanders = []

    def start_capped(*limits, cap=CAP_BYTES, **settings):
        server = start(prefix=["prlimit", f"--as={cap}", *limits], **settings)
        bystander = server.connect()
        assert bystander("SET", "kept", "value") == "OK"
        bystanders.append(bystander)
        return server, bystander
    yield start_capped
    for bystander in bystanders:
        assert bystander("GET", "kept") == b"value"
        assert bystander("DEL", "kept") == 1


@pytest.fixture
def many_descriptors():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    if limits[1] < 10_200:
        pytest.skip("the hard limit on open files is too low for 10,000 connections")
    resource.setrlimit(resource.RLIMIT_NOFILE, (limits[1], limits[1]))


def offer(client, data):
    """Sends what the server takes before it closes the connection."""
    with contextlib.suppress(ConnectionError):
        client.socket.sendall(data)


def connected(client):
    return int(client.info("clients")["connected_clients"])


def test_ten_thousand_clients_are_served_and_the_next_is_refused(many_descriptors, capped):
    server, bystander = capped(tcp_backlog=4096)
    with contextlib.ExitStack() as stack:
        crowd = [stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 60))
                 for _ in range(9_999)]
        for each in crowd:
            each.sendall(encode("GET", "kept"))
        assert {each.recv(100) for each in crowd} == {b"$5\r\nvalue\r\n"}
        assert server.connect().read() == "ERR max number of clients reached"
        assert bystander("CLIENT", "KILL", "TYPE", "normal") == 9_999
        wait_until(lambda: connected(bystander) == 1)


def test_clients_beyond_the_descriptors_are_refused(capped):
    server, _ = capped("--nofile=100")
    crowd = [server.connect() for _ in range(200)]
    assert crowd[0]("PING") == "PONG"
    assert {each.read() for each in crowd[100:]} == {"ERR max number of clients reached"}


def test_slow_senders_hold_up_nobody(capped):
    server, bystander = capped(workers=1)
    crowd = [server.connect() for _ in range(100)]
    for byte in encode("INCR", "count"):
        assert bystander("GET", "count") is None
        for each in crowd:
            each.socket.sendall(bytes([byte]))
    assert sorted(each.read() for each in crowd) == list(range(1, 101))


def test_requests_that_never_end_cannot_take_all_memory(capped):
    server, bystander = capped()
    for _ in range(150):
        offer(server.connect(), b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$9000000\r\n" + b"v" * MB)
        assert bystander("GET", "kept") == b"value"
    wait_until(lambda: "Closing client" in server.log())

    def takes_a_large_write():
        # Until the next tick has closed the others, a request this large may itself not fit.
        with contextlib.suppress(ConnectionError):
            return server.connect()("SET", "new", "v" * 100_000) == "OK"
    wait_until(takes_a_large_write)


def test_readers_that_never_read_cannot_take_all_memory(capped):
    server, bystander = capped()
    assert bystander("SET", "large", "v" * 3 * MB) == "OK"
    for _ in range(60):
        offer(server.connect(), encode("GET", "large") * 100)
        assert bystander("GET", "kept") == b"value"
    wait_until(lambda: "Closing client" in server.log())
    wait_until(lambda: bystander("SET", "new", "v") == "OK")


def test_a_subscriber_that_never_reads_is_closed(capped):
    server, bystander = capped(client_output_buffer_limit="pubsub 4mb 0 0")
    server.connect()("SUBSCRIBE", "news")
    wait_until(lambda: bystander("PUBLISH", "news", "v" * MB) == 0)
    assert "output buffer limit" in server.log()


@pytest.mark.parametrize("request_bytes, error", [
    (b"*1\r\n$536870913\r\n", "ERR Protocol error: invalid bulk length"),
    (b"*2147483648\r\n", "ERR Protocol error: invalid multibulk length"),
    (b"x" * 70_000, "ERR Protocol error: too big inline request"),
    (b"*1\r\n" * 10_000, "ERR Protocol error: expected '$', got '*'"),
], ids=["argument", "array", "inline", "nested"])
def test_an_oversized_or_nested_request_is_refused(capped, request_bytes, error):
    client = capped()[0].connect()
    offer(client, request_bytes)
    assert client.read() == error
    assert client.is_closed()


def test_a_request_larger_than_memory_is_refused(capped):
    client = capped()[0].connect()
    offer(client, encode("SET", "k", bytes(CAP_BYTES)))
    assert client.read() == "OOM the system has no memory for this request"


def test_a_value_larger_than_memory_is_refused_and_changes_nothing(capped):
    _, client = capped()
    for command in (["SETRANGE", "kept", 400 * MB, "v"], ["SETBIT", "kept", 2**32 - 1, 1],
                    ["BITFIELD", "kept", "SET", "u8", 2**31, 1]):
        assert client(*command) == NO_MEMORY
    assert client("SET", "small", "v") == "OK"


def test_a_script_that_outgrows_memory_gets_an_error(capped):
    _, client = capped()
    for script in ["local t = {} for i = 1, 1e9 do t[i] = string.rep('x', 1e5) .. i end",
                   "local s = string.rep('x', 1e6) local t = {} for i = 1, 90 do t[i] = s end "
                   "return #cjson.encode(t)"]:
        assert "needs more memory" in client("EVAL", script, 0)


TEXT = "v" * 900
# How to add the n-th entry, and how to read the first.
FILLERS = {
    "strings": (lambda n: ["SET", n, TEXT], ["GET", 0]),
    "large strings": (lambda n: ["SETRANGE", n, 20_000, "v"], ["GET", 0]),
    "small hashes": (lambda n: ["HSET", n, *(f"{i:050}" for i in range(20))], ["HGETALL", 0]),
    "small sets": (lambda n: ["SADD", n, *(f"{i:060}" for i in range(15))], ["SCARD", 0]),
    "small lists": (lambda n: ["RPUSH", n, TEXT], ["LRANGE", 0, 0, -1]),
    "small zsets": (lambda n: ["ZADD", n, *(f"{i:060}" for i in range(24))], ["ZRANGE", 0, 0, -1]),
    "small streams": (lambda n: ["XADD", n, "*", "f", TEXT], ["XRANGE", 0, "-", "+"]),
    "hash": (lambda n: ["HSET", 0, n, TEXT], ["HGET", 0, 0]),
    "set": (lambda n: ["SADD", 0, f"{n}{TEXT}"], ["SISMEMBER", 0, f"0{TEXT}"]),
    "list": (lambda n: ["RPUSH", 0, TEXT], ["LINDEX", 0, 0]),
    "zset": (lambda n: ["ZADD", 0, n, f"{n}{TEXT}"], ["ZRANGE", 0, 0, 0]),
    "stream": (lambda n: ["XADD", 0, "*", "f", TEXT], ["XRANGE", 0, "-", "+", "COUNT", 1]),
}


@pytest.mark.parametrize("kind", FILLERS)
def test_filling_memory_fails_writes_and_keeps_the_data(capped, kind):
    add, read = FILLERS[kind]
    server, client = capped(cap=72 * MB)
    client(*add(0))
    first = client(*read)
    for start in itertools.count(1, 100):
        replies = client.pipeline(add(n) for n in range(start, start + 100))
        if refusals := {reply for reply in replies if isinstance(reply, Error)}:
            break
    assert refusals == {NO_MEMORY}
    assert server.connect()(*read) == first
    assert client("DEL", *range(start)) >= 1
    wait_until(lambda: not isinstance(client(*add(0)), Error))


@pytest.mark.parametrize("script", [
    "for i = 1, 1e9 do redis.call('SET', i, ARGV[1]) end",
    "for i = 1, 1e9 do redis.call('ZADD', 0, i, i .. ARGV[1]) end",
    "for i = 1, 5000 do redis.call('SADD', 0, i .. ARGV[1]) end "
    "for i = 1, 1e9 do redis.call('SUNIONSTORE', i, 0) end",
], ids=["strings", "zset", "copies"])
def test_one_call_cannot_use_up_the_reserve(capped, script):
    _, client = capped()
    assert "memory" in client("EVAL", script, 0, TEXT)
    assert client("DBSIZE") > 1


def test_background_freeing_leaves_room_for_reads_in_a_shortage(capped):
    server, client = capped(cap=72 * MB)
    client.pipeline([["SADD", "set", *range(1000)], ["EVAL", FILL_WITH_LARGE_VALUES, 0],
                     ["UNLINK", "set"]])
    assert server.connect()("MGET", *range(50)) == [bytes(20_000) + b"v"] * 50


def test_saving_leaves_room_for_reads_in_a_shortage(capped):
    server, client = capped(cap=72 * MB)
    client("EVAL", FILL_WITH_LARGE_VALUES, 0)
    assert client("BGSAVE") == "Background saving started"
    wait_until(lambda: client.info("persistence")["rdb_bgsave_in_progress"] == "0")
    assert client.info("persistence")["rdb_last_bgsave_status"] == "ok"
    assert server.connect()("MGET", *range(50)) == [bytes(20_000) + b"v"] * 50


def test_subscriptions_cannot_take_all_memory(capped):
    server, bystander = capped(cap=72 * MB)
    client = server.connect()
    names = (f"{n}{TEXT}" for n in itertools.count())
    try:
        assert next(reply for name in names
                    if isinstance(reply := client("SUBSCRIBE", name), Error)) == NO_MEMORY
    except ConnectionError:
        # A tick came between the start of the shortage and its next request.
        assert "the system is short of memory" in server.log()
    client.close()
    wait_until(lambda: bystander("SET", "new", "v") == "OK")
