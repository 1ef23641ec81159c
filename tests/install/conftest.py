"""Builds a clone of this tree once, installs it in scratch folders, and deletes the clone."""
import pathlib
import shutil
import sys
import types

import pytest

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1] / "server"))
from shell import copy_tree, files_in, make, run  # noqa: E402 (needs the path above)


@pytest.fixture(scope="session")
def delivered(tmp_path_factory):
    """`prefix` comes from `make install`, `deb` from `make deb`, and `unpacked` from that."""
    base = tmp_path_factory.mktemp("delivered")
    origin, clone, stage = copy_tree(base / "origin"), base / "clone", base / "stage"
    run("git", "init", "-q", cwd=origin)
    run("git", "add", ".", cwd=origin)
    run("git", "-c", "user.name=test", "-c", "user.email=test@localhost",
        "-c", "commit.gpgsign=false", "commit", "-qm", "Test", cwd=origin)
    run("git", "clone", "-q", origin.as_uri(), clone)

    result = types.SimpleNamespace(prefix=base / "prefix", unpacked=base / "unpacked")
    make(clone, "install", f"PREFIX={result.prefix}")
    make(clone, "deb")
    result.deb = shutil.copy(*clone.glob("build/*.deb"), base)
    run("dpkg-deb", "-x", result.deb, result.unpacked)

    make(clone, "install", f"DESTDIR={stage}")
    result.staged = files_in(stage)
    (stage / "usr/local/etc/duokv/duokv.conf").write_text("port 7000\n")
    make(clone, "install", f"DESTDIR={stage}")
    make(clone, "uninstall", f"DESTDIR={stage}")
    result.uninstalled = stage
    result.changes = run("git", "status", "--porcelain", cwd=clone)

    shutil.rmtree(origin)
    shutil.rmtree(clone)
    return result


@pytest.fixture(params=["make", "deb"])
def installed(request, delivered):
    if request.param == "make":
        return types.SimpleNamespace(prefix=delivered.prefix, etc=delivered.prefix / "etc")
    return types.SimpleNamespace(prefix=delivered.unpacked / "usr", etc=delivered.unpacked / "etc")
