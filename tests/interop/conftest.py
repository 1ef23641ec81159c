"""Real clients against a server with two workers. `make test-interop` installs them."""
import pathlib
import sys

import pytest

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1] / "server"))
from support import Server  # noqa: E402 (found through the path above)


def pytest_addoption(parser):
    parser.addoption("--redis", action="store_true", help="check the scenarios on real Redis")


@pytest.fixture
def server(request, tmp_path):
    on_redis = request.config.getoption("--redis", False)
    server = Server(tmp_path / "server", redis=on_redis).start()
    yield server
    server.stop()
