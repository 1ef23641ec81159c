import random
import shutil
import subprocess

import pytest


def test_limit_picks_the_same_rows_as_a_whole_sort(client):
    rng = random.Random(1)
    numbers = [rng.randrange(500) for _ in range(5000)]
    client("RPUSH", "list", *numbers)
    ordered = [b"%d" % number for number in sorted(numbers)]
    for first, count in [(0, 1), (0, 100), (2500, 7), (4990, 100), (1, 4998)]:
        assert client("SORT", "list", "LIMIT", first, count) == ordered[first:first + count]


def test_a_set_is_stored_in_an_order_that_any_replica_would_find(client):
    members = [b"m%d" % i for i in range(300)]
    client("SADD", "set", *members)
    for by in (["BY", "nosort"], ["BY", "absent*", "ALPHA"]):
        assert client("SORT", "set", *by, "STORE", "out") == 300
        assert client("LRANGE", "out", 0, -1) == sorted(members)


def test_a_weight_out_of_range_is_refused_and_the_destination_kept(client):
    client("RPUSH", "list", 1, "1e999")
    client("SET", "out", "kept")
    assert "can't be converted into double" in client("SORT", "list", "STORE", "out")
    assert client("GET", "out") == b"kept"


def test_patterns_need_the_right_to_read_every_key(client):
    client("RPUSH", "list", 2, 1)
    client("ACL", "SETUSER", "narrow", "on", ">secret", "+@all", "~list")
    assert client("AUTH", "narrow", "secret") == "OK"
    assert client("SORT", "list", "BY", "nosort") == [b"2", b"1"]
    for option in ("BY", "GET"):
        assert client("SORT", "list", option, "w*") == \
            f"ERR {option} option of SORT denied due to insufficient ACL permissions."


def test_alpha_follows_the_locale_unless_the_result_is_stored(start, tmp_path):
    command = ["localedef", "-i", "en_US", "-f", "ISO-8859-1", tmp_path / "en_US"]
    if not shutil.which("localedef") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("needs the locales package")
    client = start(env={"LOCPATH": str(tmp_path), "LC_ALL": "en_US"}).connect()
    client("RPUSH", "list", "c", "B", "a")
    assert client("SORT", "list", "ALPHA") == [b"a", b"B", b"c"]
    client("SORT", "list", "ALPHA", "STORE", "out")
    assert client("LRANGE", "out", 0, -1) == [b"B", b"a", b"c"]
