"""MIGRATE against a target that misbehaves, and in a log. test_rdb.py moves real keys."""
import select
import socket

import pytest

from support import encode, free_port


@pytest.fixture
def target():
    with socket.create_server(("127.0.0.1", free_port())) as listener:
        listener.settimeout(60)
        yield listener


@pytest.mark.parametrize("answer", [b"*2000000000\r\n", b"$2000000000\r\n", b"+" + b"x" * 5000],
                         ids=["array", "string", "endless line"])
def test_an_answer_that_is_no_status_ends_it_at_once(server, target, answer):
    client = server.connect(timeout=30)
    client("SET", "k", 1)
    client.send("MIGRATE", *target.getsockname(), "k", 0, 60_000)
    with target.accept()[0] as connection:
        connection.sendall(b"+OK\r\n" + answer)
        assert client.read() == "IOERR error or timeout reading to target instance"
    assert client("GET", "k") == b"1"


def test_a_silent_target_costs_only_the_timeout(client, target):
    client("SET", "k", 1)
    assert client("MIGRATE", *target.getsockname(), "k", 0, 20).startswith("IOERR")
    assert client("GET", "k") == b"1"


def test_it_sends_nothing_in_the_clear_when_tls_is_asked_for(start, target):
    client = start(tls_cluster="yes").connect()
    client("SET", "k", 1)
    assert "cannot use TLS" in client("MIGRATE", *target.getsockname(), "k", 0, 20)
    assert client("GET", "k") == b"1" and not select.select([target], [], [], 0)[0]


def test_it_does_not_run_from_the_append_only_file(start, target, tmp_path):
    (tmp_path / "appendonly.aof").write_bytes(
        encode("SET", "k", 1) + encode("MIGRATE", *target.getsockname(), "k", 0, 20))
    server = start(folder=tmp_path, appendonly="yes", wait=False)
    assert server.process.wait(60) == 1 and "'migrate' does not belong" in server.log()
    assert not select.select([target], [], [], 0)[0]
