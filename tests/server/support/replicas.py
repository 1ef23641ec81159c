"""Linking servers, and playing either end of a link by hand."""
import contextlib
import os
import signal
import socket

from .process import free_port, wait_until
from .resp import Client


@contextlib.contextmanager
def frozen(server):
    """No thread of the server runs meanwhile."""
    server.process.send_signal(signal.SIGSTOP)
    os.waitpid(server.process.pid, os.WUNTRACED)
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


def await_link(client, status="up"):
    wait_until(lambda: client.info("replication").get("master_link_status") == status)


def follow(replica, primary):
    """Returns a client of the replica once its link is up."""
    client = replica.connect()
    assert client("REPLICAOF", "127.0.0.1", primary.port) == "OK"
    await_link(client)
    return client


def await_offset(primary, replica):
    """Waits until the one client's server has passed on to the other's all that it has now."""
    goal = primary.info("replication")

    def has_caught_up():
        info = replica.info("replication")
        return (info["master_link_status"] == "up"
                and info["master_replid"] == goal["master_replid"]
                and int(info["slave_repl_offset"]) >= int(goal["master_repl_offset"]))
    wait_until(has_caught_up)


def syncs(client):
    """How many full and partial syncs the server has given."""
    info = client.info("stats")
    return int(info["sync_full"]), int(info["sync_partial_ok"])


def take_snapshot(client):
    """Reads what follows SYNC or +FULLRESYNC, up to the stream of commands."""
    while (header := client.stream.readline()) == b"\n":
        pass
    return client.stream.read(int(header[1:]))


class AcceptedClient(Client):
    def __init__(self, connection):
        connection.settimeout(60)
        self.socket, self.stream = connection, connection.makefile("rb")


class FakePrimary:
    """Listens on loopback, and sends a replica whatever the test likes."""

    ID = b"a" * 40

    def __init__(self):
        self.port = free_port()
        self.listener = socket.create_server(("127.0.0.1", self.port))
        self.listener.settimeout(60)
        self.link = None

    def accept(self):
        """Answers the next handshake up to PSYNC, and returns that request's arguments."""
        self.hang_up()
        self.link = AcceptedClient(self.listener.accept()[0])
        while (request := self.link.read())[0] != b"PSYNC":
            self.send(b"+OK\r\n")
        return request[1:]

    def send(self, data):
        self.link.socket.sendall(data)

    def send_snapshot(self, snapshot, size=None):
        self.send(b"+FULLRESYNC %s 0\r\n$%d\r\n%s" % (self.ID, size or len(snapshot), snapshot))

    def hang_up(self):
        if self.link:
            self.link.close()
        self.link = None

    def close(self):
        self.hang_up()
        self.listener.close()
