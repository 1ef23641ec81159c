"""Listening sockets, maxclients and the limit on descriptors."""
import os
import resource
import socket

import pytest

from support import Client, Error, free_port, wait_until


def serves(address):
    try:
        client = Client(address)
    except ConnectionRefusedError:
        return False
    try:
        return client("PING") == "PONG"
    finally:
        client.close()


def test_any_worker_can_move_the_port(server):
    for client in [server.connect(), server.connect()]:
        old, new = server.port, free_port()
        assert client("CONFIG", "SET", "port", new) == "OK"
        assert serves(("127.0.0.1", new)) and not serves(("127.0.0.1", old))
        server.port = new


def test_bind_adds_and_drops_addresses(server, client):
    assert client("CONFIG", "SET", "bind", "127.0.0.1 127.0.0.2") == "OK"
    assert serves(("127.0.0.2", server.port))
    assert client("CONFIG", "SET", "bind", "127.0.0.2") == "OK"
    assert serves(("127.0.0.2", server.port)) and not serves(("127.0.0.1", server.port))


def test_a_move_that_fails_changes_nothing(server, client):
    port = free_port()
    with socket.create_server(("127.0.0.3", port)):
        reply = client("CONFIG", "SET", "port", port, "bind", "127.0.0.2 127.0.0.3")
    assert reply.endswith("Failed to bind to specified addresses.")
    with socket.create_server(("127.0.0.1", port)):
        assert "Unable to listen on this port" in client("CONFIG", "SET", "port", port)
    assert serves(("127.0.0.1", server.port)) and not serves(("127.0.0.2", port))
    assert isinstance(client("CONFIG", "SET", "bind", "127.0.0.1 " * 17), Error)


def test_a_unix_socket_is_taken_over_only_from_a_dead_server(start, tmp_path_factory):
    path = str(tmp_path_factory.mktemp("s") / "socket")
    first = start(unixsocket=path, unixsocketperm=600)
    assert os.stat(path).st_mode & 0o777 == 0o600
    rival = start(unixsocket=path, wait=False)
    assert rival.process.wait(60) != 0 and "in use" in rival.log()
    assert serves(path)
    first.kill()
    heir = start(unixsocket=path)
    assert serves(path)
    heir.stop()
    assert not os.path.exists(path)


def test_maxclients_turns_the_next_client_away(start):
    server = start(maxclients=1)
    client, extra = server.connect(), server.connect()
    assert extra.read() == "ERR max number of clients reached"
    assert client.info("stats")["rejected_connections"] == "1"


def test_maxclients_is_fitted_to_the_limit_on_descriptors(start):
    client = start(prefix=["prlimit", "--nofile=64:100"]).connect()
    assert client("CONFIG", "GET", "maxclients") == [b"maxclients", b"60"]
    assert client("CONFIG", "SET", "maxclients", 61).endswith("try with 60")
    assert client("CONFIG", "SET", "maxclients", 59) == "OK"


@pytest.fixture
def limit_descriptors(server):
    """Sets the running server's limit; the old one is back before it shuts down."""
    pid = server.process.pid
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)

    def limit(count=limits[0]):
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (count, limits[1]))
    yield limit
    limit()


def test_without_descriptors_new_clients_are_told_so(server, client, limit_descriptors):
    assert client("PING") == "PONG"
    limit_descriptors(len(os.listdir(f"/proc/{server.process.pid}/fd")) + 2)
    replies = [server.connect()("PING") for _ in range(8)]
    assert replies[0] == "PONG" and replies[-1].endswith("out of file descriptors")
    assert client("PING") == "PONG"
    limit_descriptors()
    assert serves(("127.0.0.1", server.port))


def test_without_even_the_spare_descriptor_accepting_rests(server, client, limit_descriptors):
    assert client("CONFIG", "SET", "loglevel", "verbose") == "OK"
    limit_descriptors(3)
    waiting = server.connect()
    wait_until(lambda: server.log().count("Cannot accept") >= 2)
    assert client("PING") == "PONG"
    limit_descriptors()
    assert waiting("PING") == "PONG"
    ticks = 10 * (int(client.info("server")["uptime_in_seconds"]) + 2)
    assert server.log().count("Cannot accept") <= ticks
