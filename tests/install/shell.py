"""Runs programs as a user at a shell would, outside the make that started the tests."""
import contextlib
import os
import shutil
import subprocess
import unittest.mock

from support import ROOT, Server

MAKE_VARIABLES = {"MAKEFLAGS", "MFLAGS", "MAKELEVEL", "VARIANT", "PREFIX", "SYSCONFDIR", "DESTDIR"}


def run(*command, cwd=None, env=None, fails=False):
    """Returns standard output and standard error together."""
    outer = {name: value for name, value in os.environ.items() if name not in MAKE_VARIABLES}
    done = subprocess.run([str(word) for word in command], cwd=cwd, env={**outer, **(env or {})},
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=1800)
    assert (done.returncode != 0) == fails, done.stdout
    return done.stdout


def make(tree, *args, **options):
    return run("make", *args, cwd=tree, **options)


@contextlib.contextmanager
def serving(programs, folder, *args):
    """Runs the duokv-server that is in the folder `programs`."""
    with unittest.mock.patch("support.process.BUILD", programs):
        server = Server(folder, *args).start()
        try:
            yield server
        finally:
            server.stop()


def copy_tree(target):
    """The sources as they are now, committed or not."""
    return shutil.copytree(ROOT, target, ignore=lambda folder, names: [
        name for name in names if folder == str(ROOT) and name in ("build", ".git")])


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}
