"""TLS for clients and for replication."""
import random
import select
import shutil
import socket
import ssl
import subprocess

import pytest

from support import Client, Error, free_port, wait_until
from support.certificates import Authority

pytest_plugins = ["support.faults"]


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture(scope="module")
def identity(authority):
    return authority.issue("client")


@pytest.fixture(scope="module")
def tls_settings(authority):
    return authority.settings()


@pytest.fixture
def context(authority, identity):
    return authority.client_context(identity)


@pytest.fixture
def server(start, tls_settings):
    return start(tls_port=free_port(), **tls_settings)


def connect(server, context, **options):
    client = Client(("127.0.0.1", server.settings["tls_port"]),
                    wrap=lambda plain: context.wrap_socket(plain, **options))
    server.clients.append(client)
    return client


def is_served(server, context, **options):
    try:
        return connect(server, context, **options)("PING") == "PONG"
    except (ssl.SSLError, ConnectionError):
        return False


def server_name(client):
    return client.socket.getpeercert()["subject"][0][0][1]


def test_redis_cli_connects(server, authority, identity):
    output = subprocess.check_output(
        ["redis-cli", "-p", str(server.settings["tls_port"]), "--tls", "--cacert", authority.file,
         "--cert", identity[0], "--key", identity[1], "PING"], timeout=60)
    assert output == b"PONG\n"


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_values_of_any_size_cross_intact(server, context, version):
    context.maximum_version = version
    client = connect(server, context)
    rng = random.Random(1)
    values = [rng.randbytes(size) for size in [0, 12_000, 16_384, 16_385, 40_000, 6_000_000] * 2]
    assert set(client.pipeline(["SET", i, value] for i, value in enumerate(values))) == {"OK"}
    assert client.pipeline(["GET", i] for i in range(len(values))) == values
    assert client.pipeline([["INCR", "n"]] * 20_000)[-1] == 20_000


def test_client_certificates_are_checked_as_set(server, client, authority, context, tmp_path):
    anonymous = authority.client_context()
    impostor = authority.client_context(Authority(tmp_path).issue("impostor"))
    for demand, served in [("yes", [True, False, False]), ("optional", [True, True, False]),
                           ("no", [True, True, True])]:
        assert client("CONFIG", "SET", "tls-auth-clients", demand) == "OK"
        assert [is_served(server, each) for each in (context, anonymous, impostor)] == served


def test_protocols_and_ciphers_can_be_narrowed(server, client, context):
    cipher = "ECDHE-ECDSA-AES128-GCM-SHA256"
    assert client("CONFIG", "SET", "tls-protocols", "TLSv1.2", "tls-ciphers", cipher) == "OK"
    assert connect(server, context).socket.cipher()[:2] == (cipher, "TLSv1.2")
    suite = "TLS_CHACHA20_POLY1305_SHA256"
    assert client("CONFIG", "SET", "tls-protocols", "tlsv1.3", "tls-ciphersuites", suite) == "OK"
    assert connect(server, context).socket.cipher()[0] == suite
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    assert not is_served(server, context)


@pytest.mark.parametrize("caching", ["yes", "no"])
def test_sessions_resume_only_with_caching(server, client, context, caching):
    client("CONFIG", "SET", "tls-session-caching", caching)
    first = connect(server, context)
    first("PING")
    second = connect(server, context, session=first.socket.session)
    assert second("PING") == "PONG"
    assert second.socket.session_reused == (caching == "yes")


def test_an_earlier_session_does_not_excuse_a_client_from_a_certificate(server, client, authority):
    client("CONFIG", "SET", "tls-auth-clients", "no")
    anonymous = authority.client_context()
    first = connect(server, anonymous)
    assert first("PING") == "PONG"
    client("CONFIG", "SET", "tls-auth-clients", "yes")
    assert not is_served(server, anonymous, session=first.socket.session)


def test_naming_a_renewed_certificate_again_loads_it(start, authority, context):
    settings = authority.settings("old")
    server = start(tls_port=free_port(), **settings)
    client = connect(server, context)
    certificate, key = authority.issue("new", passphrase="secret")
    shutil.copy(certificate, settings["tls_cert_file"])
    shutil.copy(key, settings["tls_key_file"])
    reload = ["CONFIG", "SET", "tls-cert-file", settings["tls_cert_file"]]
    assert isinstance(client(*reload), Error)
    assert client("CONFIG", "SET", "timeout", 0) == "OK"
    assert server_name(connect(server, context)) == "old"
    assert client(*reload, "tls-key-file-pass", "secret") == "OK"
    assert server_name(connect(server, context)) == "new"
    assert client("PING") == "PONG"


def test_a_bad_setting_leaves_tls_as_it_was(server, client, context, identity):
    for setting in [["tls-cert-file", "missing"], ["tls-key-file", identity[1]],
                    ["tls-protocols", "SSLv3"], ["tls-ciphers", "nosuch"], ["tls-ca-cert-file", ""],
                    ["tls-dh-params-file", identity[0]], ["tls-client-cert-file", identity[0]],
                    ["tls-ca-cert-dir", "missing"], ["tls-port", server.port]]:
        assert isinstance(client("CONFIG", "SET", *setting), Error), setting
        assert is_served(server, context), setting
    assert server.connect()("PING") == "PONG"


def test_tls_can_be_turned_on_while_running(start, tls_settings, context):
    server = start()
    client, port = server.connect(), free_port()
    assert isinstance(client("CONFIG", "SET", "tls-port", port), Error)
    pairs = [word for name, path in tls_settings.items() for word in (name.replace("_", "-"), path)]
    assert client("CONFIG", "SET", "tls-port", port, *pairs) == "OK"
    server.settings["tls_port"] = port
    assert is_served(server, context)


def test_a_missing_certificate_stops_the_start(start, tls_settings):
    server = start(wait=False, tls_port=free_port(), **{**tls_settings, "tls_cert_file": "missing"})
    assert server.process.wait(60) != 0
    assert "certificate missing: No such file" in server.log()


def test_a_handshake_that_fails_or_stalls_frees_its_place(server, client):
    client("CONFIG", "SET", "tls-handshake-timeout", 1)
    silent, plain = (Client(("127.0.0.1", server.settings["tls_port"])) for _ in range(2))
    server.clients += [silent, plain]
    plain.send("PING")
    assert silent.is_closed()
    wait_until(lambda: client.info("clients")["connected_clients"] == "1")


def test_a_corrupt_record_closes_only_its_connection(server, context):
    good, bad = connect(server, context), connect(server, context)
    bad("PING")
    socket.socket.sendall(bad.socket, b"\x17\x03\x03\x00\x20" + bytes(32))
    wait_until(lambda: good.info("clients")["connected_clients"] == "1")


def test_under_always_a_reply_over_tls_waits_for_its_fsync(start, tls_settings, context, disk):
    server = start(tls_port=free_port(), env=disk.env, appendonly="yes", appendfsync="always",
                   **tls_settings)
    client = connect(server, context)
    assert client("PING") == "PONG"  # takes the session tickets off the socket
    with disk.fault("sync-hangs", "*.incr.aof"):
        client.send("INCR", "k")
        disk.await_hang("sync")
        assert not select.select([client.socket], [], [], 0.15)[0]
    assert client.read() == 1
    with disk.fault("sync-fails", "*.incr.aof"):
        assert client("INCR", "k").startswith("MISCONF")
    wait_until(lambda: client.info("persistence")["aof_last_write_status"] == "ok")


def test_a_replica_follows_over_tls_only_a_primary_that_it_trusts(start, server, client,
                                                                  tls_settings, tmp_path):
    client("SET", "old", "v" * 100_000)
    link = {"replicaof": f"127.0.0.1 {server.settings['tls_port']}", "tls_replication": "yes"}
    replica = start(**link, **tls_settings).connect()
    wait_until(lambda: replica("STRLEN", "old") == 100_000)
    client("SET", "new", "v")
    wait_until(lambda: replica("GET", "new") == b"v")

    doubter = start(**link, **{**tls_settings, "tls_ca_cert_file": Authority(tmp_path).file})
    wait_until(lambda: "TLS error: self-signed certificate in certificate chain" in doubter.log())
    assert doubter.connect()("DBSIZE") == 0
