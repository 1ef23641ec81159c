"""The server as a process: daemon, pid file, log, systemd, shutdown and crash."""
import os
import re
import signal
import socket

import pytest

from support import wait_until


def test_shutdown_closes_without_a_reply_and_removes_the_pid_file(start):
    server = start(pidfile="duokv.pid")
    assert (server.folder / "duokv.pid").read_text() == f"{server.process.pid}\n"
    client = server.connect()
    client.send("SHUTDOWN", "NOSAVE", "NOW")
    assert client.is_closed() and server.process.wait(60) == 0
    assert not (server.folder / "duokv.pid").exists()


def test_a_daemon_returns_once_it_listens(start):
    server = start(daemonize="yes", pidfile="duokv.pid", logfile="duokv.log", wait=False)
    assert server.process.wait(60) == 0
    pid_file = server.folder / "duokv.pid"
    pid = int(pid_file.read_text())
    try:
        assert server.connect().info("server")["process_id"] == str(pid) and os.getsid(pid) == pid
        rival = start(daemonize="yes", pidfile=pid_file, port=server.port, wait=False)
        assert rival.process.wait(60) == 1 and "already in use" in rival.log()
        assert pid_file.read_text() == f"{pid}\n"
    finally:
        os.kill(pid, signal.SIGTERM)
    wait_until(lambda: not pid_file.exists())
    assert "duokv has shut down" in (server.folder / "duokv.log").read_text()


def test_the_log_survives_rotation_and_clients_cannot_forge_lines(start):
    server = start(logfile="duokv.log", enable_debug_command="yes", wait=False)
    log = server.folder / "duokv.log"
    wait_until(lambda: log.exists() and "Ready to accept" in log.read_text())
    log.rename(server.folder / "duokv.log.1")
    assert server.connect()("DEBUG", "LOG", "one\n1:M two") == "OK"
    assert re.fullmatch(r"\d+:M \d\d \w+ \d{4} [\d:.]+ # DEBUG LOG: one\?1:M two\n",
                        log.read_text())


def test_the_log_level_changes_at_run_time(start, tmp_path):
    (tmp_path / "a.conf").write_text("")
    server = start(tmp_path / "a.conf")
    for level in ("warning", "notice"):
        server.connect().pipeline([("CONFIG", "SET", "loglevel", level), ("CONFIG", "REWRITE")])
        assert ("CONFIG REWRITE wrote" in server.log()) == (level == "notice")


@pytest.mark.parametrize("mode", ["systemd", "auto"])
def test_systemd_hears_of_readiness_and_of_stopping(start, tmp_path_factory, mode):
    path = str(tmp_path_factory.mktemp("s") / "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(path)
        systemd.settimeout(60)
        server = start(supervised=mode, daemonize="yes", env={"NOTIFY_SOCKET": path})
        assert b"READY=1" not in systemd.recv(1000) and b"READY=1" in systemd.recv(1000)
        assert server.connect().info("server")["process_supervised"] == "systemd"
        server.stop()
        assert systemd.recv(1000) == b"STOPPING=1\n"


def test_a_crash_logs_the_version_and_a_stack_trace(start):
    server = start(enable_debug_command="yes", prefix=["prlimit", "--core=0"])
    server.connect().send("DEBUG", "SEGFAULT")
    assert server.process.wait(60) != 0
    assert re.search(r"duokv [\d.]+ crashed by SIGSEGV", server.log())
    assert re.search(r"duokv-server\+0x\w+ in segfault_command", server.log())
