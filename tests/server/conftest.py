import contextlib
import itertools

import pytest

from support import Server


@pytest.fixture
def start(tmp_path):
    """`start(maxclients=2)` runs duokv, `start(redis=True)` Redis; both end with the test."""
    numbers = itertools.count()
    with contextlib.ExitStack() as stack:
        def start_server(*args, folder=None, wait=True, **settings):
            server = Server(folder or tmp_path / f"server{next(numbers)}", *args, **settings)
            stack.callback(server.stop)
            return server.start(wait)
        yield start_server


@pytest.fixture
def server(start):
    return start()


@pytest.fixture
def client(server):
    return server.connect()
