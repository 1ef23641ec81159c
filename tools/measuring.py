"""What the measure_*.py scripts share: their options, and servers on Unix sockets of their own."""
import argparse
import contextlib
import dataclasses
import itertools
import pathlib
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator

ROOT = pathlib.Path(__file__).resolve().parents[1]
POLL_S = 0.005
TIMEOUT_S = 300
RECEIVE_BYTES = 1 << 20
PIPELINE = 200


def parse_options(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Adds `duokv` and `redis`, the two programs, to the parser's own options."""
    parser.add_argument("--duokv", type=pathlib.Path, default=ROOT / "build/duokv-server")
    parser.add_argument("--redis", type=pathlib.Path, default=shutil.which("redis-check-rdb"))
    options = parser.parse_args()
    if not options.duokv.is_file():
        parser.error(f"there is no {options.duokv}: run make, or name a server with --duokv")
    if not options.redis or not options.redis.is_file():
        parser.error("install redis-tools, or name a server with --redis")
    return options


class Connection(socket.socket):
    """Counts lines rather than parse replies, so that it is never the bottleneck."""

    def __init__(self, path: pathlib.Path) -> None:
        super().__init__(socket.AF_UNIX)
        self.connect(str(path))
        self.settimeout(TIMEOUT_S)

    def exchange(self, requests: bytes, lines: int) -> bytes:
        """Ends the program on any error but LOADING."""
        self.sendall(requests)
        replies = b""
        while replies.count(b"\n") < lines:
            if not (received := self.recv(RECEIVE_BYTES)):
                sys.exit("the server closed the connection")
            replies += received
        if (at := (b"\n" + replies).find(b"\n-")) >= 0 and not replies.startswith(b"-LOADING"):
            sys.exit(f"the server answered {replies[at:].splitlines()[0]!r}")
        return replies

    def ask(self, command: str) -> bytes:
        """For a reply of one line, which is returned without its type."""
        return self.exchange(f"{command}\r\n".encode(), 1)[1:-2]

    def run(self, commands: Iterable[str]) -> None:
        """Likewise, pipelined."""
        rest = iter(commands)
        while batch := list(itertools.islice(rest, PIPELINE)):
            self.exchange("\r\n".join([*batch, ""]).encode(), len(batch))


@dataclasses.dataclass
class Server:
    pid: int
    path: pathlib.Path  # of its socket
    connection: Connection

    def status_bytes(self, field: str) -> int:
        """A figure of /proc/PID/status, such as VmRSS."""
        return proc_bytes(f"{self.pid}/status", field)


def proc_bytes(file: str, field: str) -> int:
    return int(pathlib.Path("/proc", file).read_text().split(f"{field}:")[1].split()[0]) * 1024


@contextlib.contextmanager
def background(command: list[str], folder: pathlib.Path) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def running(program: pathlib.Path, folder: pathlib.Path | None = None) -> Iterator[Server]:
    """Yields once the data in `folder` is loaded. Without one, the server starts empty."""
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        scratch = pathlib.Path(name)
        # redis-check-rdb is the whole server, and acts as the program that it is named after.
        link, path = scratch / program.name.replace("check-rdb", "server"), scratch / "socket"
        link.symlink_to(program.resolve())
        command = [str(link), "--port", "0", "--unixsocket", str(path), "--save", ""]
        process = stack.enter_context(background(command, folder or scratch))
        deadline, connection = time.monotonic() + TIMEOUT_S, None
        while not connection or not connection.ask("DBSIZE").isdigit():
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"{program} did not start")
            time.sleep(POLL_S)
            with contextlib.suppress(FileNotFoundError, ConnectionRefusedError):
                connection = connection or stack.enter_context(Connection(path))
        yield Server(process.pid, path, connection)


def growth_bytes(program: pathlib.Path, commands: Iterable[str]) -> int:
    with running(program) as server:
        before = server.status_bytes("RssAnon")
        server.connection.run(commands)
        return server.status_bytes("RssAnon") - before


def compare_growth(options: argparse.Namespace, columns: list[str],
                   rows: Iterable[tuple[list[str], Iterable[str]]]) -> int:
    """Prints a table of what each row's commands add to a fresh server's anonymous resident memory.

    A row is its cells under `columns`, and its commands. Returns 1 if duokv ever needs more."""
    print("|", " | ".join([*columns, "Redis, MB", "duokv, MB", "share"]), "|")
    print("|", " | ".join(["---"] * len(columns) + ["---:"] * 3), "|")
    worst = 0.0
    for cells, commands in rows:
        workload = list(commands)
        theirs, ours = (growth_bytes(each, workload) for each in (options.redis, options.duokv))
        worst = max(worst, ours / theirs)
        figures = [f"{theirs / 1e6:.1f}", f"{ours / 1e6:.1f}", f"{ours / theirs:.0%}"]
        print("|", " | ".join(cells + figures), "|", flush=True)
    return int(worst > 1)
