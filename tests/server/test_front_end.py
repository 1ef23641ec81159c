"""Sockets, the protocol, and clients that behave badly."""
import contextlib
import pathlib
import re
import select
import signal
import socket
import subprocess
import sys

import pytest

from support import BUILD, Client, encode, wait_until
from support.replicas import FakePrimary, frozen

MB = 1 << 20


def resident_bytes(server):
    with open(f"/proc/{server.process.pid}/statm") as statm:
        return int(statm.read().split()[1]) * 4096


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.mark.skipif(not has_ipv6(), reason="this machine has no IPv6 loopback")
def test_it_listens_on_ipv6_by_default(server):
    assert Client(("::1", server.port))("PING") == "PONG"


def test_it_listens_on_a_unix_socket_and_removes_it(start):
    server = start(unixsocket="s", unixsocketperm=700)
    path = server.folder / "s"
    assert path.stat().st_mode & 0o777 == 0o700
    assert Client(str(path))("PING") == "PONG"
    server.stop()
    assert not path.exists()


def test_a_taken_port_gives_one_line_and_a_failure(server):
    result = subprocess.run([BUILD / "duokv-server", "--port", str(server.port)],
                            cwd=server.folder, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert result.stderr == (f"duokv-server: cannot listen on 127.0.0.1 port {server.port}: "
                             "Address already in use\n")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_shuts_it_down_cleanly(server, client, number):
    assert client("PING") == "PONG"
    server.process.send_signal(number)
    assert server.process.wait(60) == 0
    assert client.is_closed()


def test_further_signals_do_not_cut_a_shutdown_short(start):
    def has_ended():
        server.process.terminate()
        return server.process.poll() is not None
    # Giving up on a silent primary draws the last steps out.
    with contextlib.closing(FakePrimary()) as primary:
        server = start(pidfile="pid", replicaof=f"127.0.0.1 {primary.port}")
        primary.accept()
        wait_until(has_ended)
    assert server.process.returncode == 0 and not (server.folder / "pid").exists()


def test_requests_may_arrive_a_byte_at_a_time(server, client):
    other = server.connect()
    key = b"\x00\r\n\xff"
    for byte in encode("SET", key, "v") + b'ECHO "a\\tb"\r\n\r\n*0\r\n' + encode("GET", key):
        client.socket.sendall(bytes([byte]))
        assert other("PING") == "PONG"
    assert [client.read() for _ in range(3)] == ["OK", b"a\tb", b"v"]


@pytest.mark.parametrize("garbage", [
    b"*x\r\n", b"*3000000000\r\n", b"*1\r\n$-2\r\n", b"*1\r\n$536870913\r\n", b"*1\r\n:1\r\n",
    b"*1\r\n\r\n", b'get "a\r\n', b"x" * 70000, b"*" + b"1" * 70000, b"*1\r\n$" + b"1" * 70000,
], ids=lambda garbage: repr(garbage[:16]))
def test_malformed_input_gets_the_error_of_redis_and_closes_that_client(start, server, garbage):
    bystander = server.connect()
    replies = []
    for client in server.connect(), start(redis=True).connect():
        client.socket.sendall(encode("PING") + garbage)
        replies.append([client.read(), client.read(), client.is_closed()])
    assert replies[0] == replies[1]
    assert replies[0][1].startswith("ERR Protocol error")
    assert bystander("PING") == "PONG"


def test_a_declared_length_reserves_no_memory(server, client):
    before = int(client.info("memory")["used_memory"]), resident_bytes(server)
    for _ in range(20):
        server.connect().socket.sendall(b"*2000000000\r\n$500000000\r\nabc")
    wait_until(lambda: client("CLIENT", "LIST").count(b"qbuf=28 ") == 20)
    assert int(client.info("memory")["used_memory"]) - before[0] < 2 * MB
    assert resident_bytes(server) - before[1] < 20 * MB


def test_large_keys_and_values_come_back_whole(client):
    key, value = b"k" * MB, bytes(range(256)) * (40 * MB // 256)
    assert client("SET", key, value) == "OK"
    assert client("GET", key) == value


def test_a_request_may_have_very_many_arguments(client):
    assert client("MGET", *range(200_000)) == [None] * 200_000


def test_a_long_pipeline_written_before_any_read_does_not_deadlock(client):
    value = b"v" * 1000
    assert client.pipeline([("ECHO", value)] * 30_000) == [value] * 30_000


def test_a_client_that_half_closes_still_gets_its_replies(client):
    client("SET", "k", "v" * 100_000)
    client.socket.sendall(encode("GET", "k") * 200)
    client.socket.shutdown(socket.SHUT_WR)
    assert all(len(client.read()) == 100_000 for _ in range(200))
    assert client.is_closed()


def test_a_client_that_does_not_read_is_paused_and_starves_nobody(start):
    server = start(workers=1)
    client, deaf = server.connect(), server.connect()
    client("SET", "k", "v" * MB)
    deaf.socket.sendall(encode("GET", "k") * 100 + encode("SET", "done", 1))
    wait_until(lambda: "cmdstat_get" in client.info("commandstats"))
    for _ in range(200):
        assert client("GET", "done") is None
    assert all(len(deaf.read()) == MB for _ in range(100))
    assert deaf.read() == "OK"


@pytest.mark.parametrize("limit", ["normal 3mb 0 0", "normal 0 2mb 0"])
def test_a_client_that_does_not_read_is_cut_at_its_limit(start, limit):
    server = start(client_output_buffer_limit=limit)
    client, deaf = server.connect(), server.connect()
    client("SET", "k", "v" * 100_000)
    deaf.socket.sendall(encode("GET", "k") * 2000)
    wait_until(lambda: "output buffer limit" in server.log())
    wait_until(lambda: client.info("clients")["connected_clients"] == "1")


def test_one_reply_beyond_the_limit_closes_the_client(start):
    server = start(client_output_buffer_limit="normal 1mb 0 0")
    client = server.connect()
    client("SET", "k", "v" * 100_000)
    client.send("MGET", *["k"] * 100_000)
    assert client.is_closed()
    assert server.connect()("STRLEN", "k") == 100_000


def test_input_beyond_the_query_buffer_limit_closes_the_client(start):
    client = start(client_query_buffer_limit="1mb").connect()
    with pytest.raises(ConnectionError):
        client("SET", "k", "v" * 4 * MB)


def test_an_idle_client_is_closed_after_the_timeout(start):
    assert start(timeout=1).connect().is_closed()


def test_a_client_that_stops_within_a_long_value_is_idle(start):
    sender = start(timeout=1).connect()
    sender.socket.sendall(encode("SET", "k", "v" * MB)[:1000])
    assert sender.is_closed()


def test_a_client_that_trickles_a_long_value_is_not_idle(start):
    server = start(timeout=2)
    sender, request, sent = server.connect(), encode("SET", "k", "v" * MB), 1000
    sender.socket.sendall(request[:sent])
    for _ in range(2):
        silent = server.connect()
        while not select.select([silent.socket], [], [], 0.05)[0]:
            sent += sender.socket.send(request[sent:sent + 1])
    sender.socket.sendall(request[sent:])
    assert sender.read() == "OK"


def test_a_client_that_hangs_up_within_a_long_value_is_gone(server, client):
    sender = server.connect()
    sender.socket.sendall(encode("SET", "k", "v" * MB)[:1000])
    wait_until(lambda: b" qbuf=1000 " in client("CLIENT", "LIST"))
    sender.socket.shutdown(socket.SHUT_WR)
    assert sender.is_closed()
    assert client("EXISTS", "k") == 0


def test_a_client_that_is_reading_a_long_reply_is_not_idle(server, client):
    reader = server.connect()
    reader.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 64 * 1024)
    reader_id = reader("CLIENT", "ID")
    client("SETRANGE", "k", 32 * MB, "v")
    reader.send("GET", "k")

    def is_idle():
        return b" idle=0 " not in client("CLIENT", "LIST", "ID", reader_id)
    wait_until(is_idle)
    wait_until(lambda: reader.stream.read(4096) and not is_idle())


def test_workers_are_filled_in_turn_and_then_evenly(start):
    server = start(workers=2, worker_fill=2)
    clients = [server.connect() for _ in range(6)]
    fds = [re.search(rb" fd=(\d+)", client("CLIENT", "INFO"))[1] for client in clients]
    # Each worker has an epoll set, whose descriptors the kernel lists.
    watched = []
    for path in pathlib.Path(f"/proc/{server.process.pid}/fdinfo").iterdir():
        with contextlib.suppress(FileNotFoundError):  # a file that was open for a moment
            watched.append(re.findall(rb"tfd: +(\d+)", path.read_bytes()))
    groups = [[n for n, fd in enumerate(fds) if fd in each] for each in watched]
    assert sorted(filter(None, groups)) == [[0, 1, 4], [2, 3, 5]]


def test_a_fast_sender_is_held_back_rather_than_buffered(start):
    client = start(client_query_buffer_limit="4mb").connect()
    client.socket.sendall(encode("CLIENT", "REPLY", "OFF") + encode("SET", "big", "v" * MB)
                          + encode("INCR", "n") * 600_000 + encode("CLIENT", "REPLY", "ON"))
    assert client.read() == "OK"
    assert client("GET", "n") == b"600000"


def test_sloppy_line_ends_in_a_request_do_not_reach_the_log(start):
    server = start(appendonly="yes", appendfsync="always")
    client = server.connect()
    client("PING")
    client.socket.sendall(b"*3\r\n$3\r\nSET\r\n$1\r\nkXX$1\r\nv\r\n*2\r?$4\r\nINCR\r\n$1\r?n\r\n")
    assert [client.read(), client.read()] == ["OK", 1]
    log, = server.folder.glob("appendonlydir/*.incr.aof")
    assert log.read_bytes().endswith(encode("SET", "k", "v") + encode("INCR", "n"))


# A seccomp filter as container runtimes set it: io_uring_setup (425) fails with EPERM.
FORBID_IO_URING = """
import ctypes, os, struct, sys
rules = ctypes.create_string_buffer(struct.pack(
    "HBBI" * 4, 0x20, 0, 0, 0, 0x15, 0, 1, 425, 6, 0, 0, 0x50001, 6, 0, 0, 0x7fff0000))
prctl = ctypes.CDLL(None).prctl
assert prctl(38, 1, 0, 0, 0) == prctl(22, 2, struct.pack("HP", 4, ctypes.addressof(rules))) == 0
os.execv(sys.argv[1], sys.argv[1:])
"""


@pytest.mark.parametrize("options", [{"io_uring": "no"},
                                     {"prefix": [sys.executable, "-c", FORBID_IO_URING]}],
                         ids=["switched off", "forbidden"])
def test_it_serves_without_io_uring(start, options):
    server = start(workers=1, loglevel="verbose", **options)
    clients = [server.connect() for _ in range(8)]
    assert [client("PING") for client in clients] == ["PONG"] * 8
    with frozen(server):  # so that all are ready in one turn
        for client in clients:
            client.send("INCR", "n")
    assert sorted(client.read() for client in clients) == list(range(1, 9))
    assert "without io_uring" in server.log()


def test_long_values_of_many_sizes_share_buffers_unharmed(server):
    clients = [server.connect() for _ in range(4)]
    for size in [300_000, 5, 3_000_000, 17_000, 1_000_000]:
        values = [bytes(range(place, 200)) * (size // 200 + 1) for place in range(len(clients))]
        for place, client in enumerate(clients):
            client.socket.sendall(encode("SET", place, values[place]) + encode("PING"))
        for place, client in enumerate(clients):
            assert [client.read(), client.read(), client("GET", place)] == [
                "OK", "PONG", values[place]]


def test_a_pipeline_longer_than_the_query_buffer_limit_is_served(start):
    client = start(client_query_buffer_limit="1mb").connect()
    assert client.pipeline([["SET", "k", "v" * 900_000]] * 20) == ["OK"] * 20
