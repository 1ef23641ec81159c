"""Starts duokv, or real Redis, on a free loopback port in a folder of its own."""
import os
import pathlib
import random
import shutil
import signal
import socket
import subprocess
import time

from .resp import Client

ROOT = pathlib.Path(__file__).resolve().parents[3]
BUILD = ROOT / os.environ.get("DUOKV_BUILD", "build")
SANITIZED = BUILD.name in ("asan", "tsan")

_reservations = []


def free_port():
    """A port that no other test process will pick and no outgoing connection will take."""
    while True:
        port = random.SystemRandom().randrange(12000, 32000)
        reservation = socket.socket(socket.AF_UNIX)
        try:
            reservation.bind(f"\0duokv-test-port-{port}")
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            reservation.close()
            continue
        _reservations.append(reservation)
        if len(_reservations) > 200:
            _reservations.pop(0).close()
        return port


def wait_until(condition, timeout=60):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return value


def redis_binary(folder):
    """redis-check-rdb is the whole server, and acts as the program that it is named after."""
    link = pathlib.Path(folder) / "redis-server"
    if not link.exists():
        link.symlink_to(shutil.which("redis-check-rdb"))
    return link


class Server:
    """Settings are keyword arguments, with _ for -. `args` come first on the command line."""

    def __init__(self, folder, *args, redis=False, env=None, prefix=(), **settings):
        self.folder = pathlib.Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.is_redis = redis
        defaults = {"bind": "127.0.0.1"} if redis else {"workers": 2, "worker_fill": 1}
        if redis or not args:
            defaults["save"] = ""
        self.settings = {**defaults, **settings}
        self.port = self.settings.setdefault("port", free_port())
        self.args, self.env, self.prefix = args, env or {}, prefix
        self.log_path = self.folder / f"output-{self.port}.log"
        self.process = None
        self.clients = []

    def start(self, wait=True):
        binary = redis_binary(self.folder) if self.is_redis else BUILD / "duokv-server"
        command = [*self.prefix, binary, *self.args]
        for name, value in self.settings.items():
            command += ["--" + name.replace("_", "-"), value]
        with open(self.log_path, "wb") as log:
            self.process = subprocess.Popen([str(word) for word in command], cwd=self.folder,
                                            stdout=log, stderr=log, env={**os.environ, **self.env})
        if wait:
            wait_until(self._is_ready)
        return self

    def _is_ready(self):
        assert self.process.poll() is None, f"the server did not start:\n{self.log()}"
        return "eady to accept connections" in self.log()

    def log(self):
        return self.log_path.read_text(errors="replace")

    def connect(self, resp=2, **options):
        client = Client(("127.0.0.1", self.port), **options)
        self.clients.append(client)
        if resp == 3:
            assert client("HELLO", 3)[b"proto"] == 3
        return client

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """Shuts down with SIGTERM, and fails on a crash or a sanitizer's report."""
        for client in self.clients:
            client.close()
        self.clients = []
        if self.process.returncode is not None:
            return
        self.process.send_signal(signal.SIGKILL if self.is_redis else signal.SIGTERM)
        try:
            status = self.process.wait(60)
        finally:
            self.kill()
        assert self.is_redis or status == 0, f"exit status {status}:\n{self.log()}"

    def restart(self):
        self.stop()
        return self.start()
