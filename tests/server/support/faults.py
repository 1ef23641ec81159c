"""Makes a server's disk fail, hang or crawl, through faults.c. A pytest plugin."""
import contextlib
import os
import pathlib
import subprocess

import pytest

from .process import wait_until


class Disk:
    """Pass `env` to the server. Patterns are the shell's, and match a file's own name."""

    def __init__(self, library, folder):
        self.folder = folder
        folder.mkdir()
        asan_options = os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"
        self.env = {"LD_PRELOAD": str(library), "FAULTS": str(folder), "ASAN_OPTIONS": asan_options}

    @contextlib.contextmanager
    def fault(self, name, pattern):
        """`name` is write, sync, rename or read, then -fails or -hangs; or read-crawls; or
        rename-lies, which renames and reports failure."""
        (self.folder / "next").write_text(pattern)
        (self.folder / "next").rename(self.folder / name)
        try:
            yield
        finally:
            (self.folder / name).unlink()

    def await_hang(self, call):
        wait_until((self.folder / f"{call}-hung").exists)
        (self.folder / f"{call}-hung").unlink()

    def syncs(self):
        """(name, size) of every sync so far, with ("rename", 0) where a rename came between."""
        path = self.folder / "sync-done"
        lines = path.read_text().splitlines() if path.exists() else []
        return [(name, int(size)) for name, size in (line.rsplit(" ", 1) for line in lines)]

    def cut_power(self, server):
        """Kills the server, and takes from its increments what was not synced."""
        server.kill()
        synced = dict(self.syncs())
        for path in server.folder.glob("*/*.incr.aof"):
            os.truncate(path, min(path.stat().st_size, synced.get(path.name, 0)))


@pytest.fixture(scope="session")
def faults_library(tmp_path_factory):
    library = tmp_path_factory.mktemp("faults") / "faults.so"
    source = pathlib.Path(__file__).with_suffix(".c")
    subprocess.run(["gcc", "-D_GNU_SOURCE", "-shared", "-fPIC", source, "-o", library], check=True)
    return library


@pytest.fixture
def disk(faults_library, tmp_path):
    return Disk(faults_library, tmp_path / "faults")
