"""Four workers, and backends changing under them."""
import subprocess

import pytest

from support import wait_until
from support.crowd import together


@pytest.fixture(params=["cuckooduo", "leftright"])
def server(start, request):
    return start(workers=4, store_backend=request.param)


def test_no_increment_is_lost(server, client):
    def count(own, _):
        for _ in range(20):
            own.pipeline(("INCR", f"n{i % 5}") for i in range(250))

    together(server, [count] * 8)
    assert client("MGET", *(f"n{i}" for i in range(5))) == [b"8000"] * 5


def test_mset_is_never_seen_torn(server):
    keys = [f"k{i}" for i in range(12)]

    def write(own, _):
        for _ in range(10):
            own.pipeline(("MSET", *(word for key in keys for word in (key, f"{id(own)}.{n}")))
                         for n in range(100))

    def read(own, _):
        for _ in range(10):
            assert all(len(set(values)) == 1 for values in own.pipeline([("MGET", *keys)] * 100))

    together(server, [write, read] * 4)


def test_a_live_backend_switch_loses_nothing(server, client):
    steady = {f"steady:{i}".encode() for i in range(20_000)}
    client.pipeline(("SET", key, key) for key in steady)

    def switch(own, _):
        for setting in (["store-backend", "leftright"], ["leftright-probes", "fibonacci"],
                        ["store-backend", "cuckooduo"]):
            assert own("CONFIG", "SET", *setting) == "OK"
            wait_until(lambda: own.info("store")["store_converting"] == "0")

    def churn(own, _):
        keys = [f"{id(own)}:{i}" for i in range(6000)]
        for _ in range(2):
            assert set(own.pipeline(("SET", key, 1, "NX") for key in keys)) == {"OK"}
            assert set(own.pipeline(("DEL", key) for key in keys)) == {1}

    def scan(own, _):
        cursor, seen = None, set()
        while cursor != b"0":
            cursor, keys = own("SCAN", cursor or 0, "COUNT", 20)
            seen.update(keys)
        assert steady <= seen

    together(server, [switch, churn, churn, scan])
    assert client.info("store")["store_backend"] == "cuckooduo"
    assert client("MGET", *steady) == list(steady)
    assert client("DBSIZE") == len(steady)


def test_redis_benchmark_runs_all_its_tests_without_complaint(server):
    result = subprocess.run(["redis-benchmark", "-p", str(server.port), "-n", "300", "--csv"],
                            capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stderr) == (0, "")
    assert len(result.stdout.splitlines()) == 1 + 20
