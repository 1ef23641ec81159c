"""CONFIG GET and SET, and the guard on DEBUG."""
import pytest

from support import Error, wait_until

SAME_AS_REDIS = [
    "CONFIG GET timeout", "CONFIG GET TimeOut timeout TIMEO*", "CONFIG GET nothing",
    "CONFIG GET cluster-slave-no-fail?ver", "CONFIG GET", "CONFIG SET timeout", "CONFIG SET a b",
    "CONFIG SET timeout 1 maxclients", "CONFIG SET timeout 1 TIMEOUT 2", "CONFIG SET timeout x",
    "CONFIG SET timeout -1", "CONFIG SET databases 3", "CONFIG SET loglevel loud",
    "CONFIG SET activedefrag maybe", "CONFIG SET proto-max-bulk-len 1xb", "CONFIG NOTHING",
    "CONFIG SET timeout 500 maxclients x", "CONFIG GET timeout", "CONFIG SET timeout 500 hz 20",
    "CONFIG GET timeout", "CONFIG GET hz", "CONFIG SET shutdown-on-sigint NOW",
    "CONFIG GET shutdown-on-sigint", "CONFIG SET shutdown-on-sigint soon", "CONFIG RESETSTAT",
    "CONFIG SET dir .", "CONFIG GET key-load-*", "CONFIG GET key-load-delay", "CLUSTER NOTHING",
    "CONFIG REWRITE", "DEBUG SLEEP 0", "DEBUG PROTOCOL nothing", "DEBUG SET-ACTIVE-EXPIRE 1",
    *(f"DEBUG PROTOCOL {kind}" for kind in
      "string integer double bignum null array set map verbatim true false".split()),
    "SHUTDOWN soon", "SHUTDOWN SAVE NOSAVE", "SHUTDOWN ABORT", "SHUTDOWN ABORT NOW", "TIME 1",
    "LOLWUT VERSION x", "CLUSTER INFO", "READONLY", "READWRITE", "ASKING", "MODULE LIST",
]


@pytest.mark.parametrize("resp", [2, 3])
def test_replies_are_those_of_redis(start, resp):
    ours, redis = (start(redis=kind, enable_debug_command="yes").connect(resp)
                   for kind in (False, True))
    for request in SAME_AS_REDIS:
        got, expected = ours(*request.split()), redis(*request.split())
        assert (got, type(got)) == (expected, type(expected)), request


def test_every_changeable_setting_accepts_its_own_value(start):
    client = start(enable_protected_configs="yes").connect(3)
    before = client("CONFIG", "GET", "*")
    for name, value in before.items():
        reply = client("CONFIG", "SET", name, value)
        assert reply == "OK" or "immutable" in reply, name
    assert client("CONFIG", "GET", "*") == before


def test_a_value_with_a_zero_byte_or_a_false_promise_is_refused(client):
    assert "zero byte" in client("CONFIG", "SET", "timeout", b"1\0")
    assert "no cluster mode" in client("CONFIG", "SET", "cluster-enabled", "yes")
    assert client("CONFIG", "GET", "cluster-enabled") == [b"cluster-enabled", b"no"]


def test_any_number_of_save_rules_comes_back(client):
    rules = b" ".join([b"9223372036854775807 9223372036854775807"] * 100_000)
    assert client("CONFIG", "SET", "save", rules) == "OK"
    assert client("CONFIG", "GET", "save")[1] == rules


def test_debug_is_refused_unless_enabled(start, client):
    for request in [("SLEEP", 0), ("HELP",), ("SEGFAULT",)]:
        assert client("DEBUG", *request).startswith("ERR DEBUG command not allowed")
    reply = start(enable_debug_command="local").connect()("DEBUG", "ERROR", "OOPS it broke")
    assert isinstance(reply, Error) and reply == "OOPS it broke"


def test_keys_stay_until_used_while_active_expiry_is_off(start):
    client = start(enable_debug_command="yes").connect()
    assert client("DEBUG", "SET-ACTIVE-EXPIRE", 0) == client("SET", "k", 1, "PX", 1) == "OK"
    wait_until(lambda: client.info("stats")["instantaneous_ops_per_sec"] != "0")  # ticks have run
    assert client("DBSIZE") == 1
    client("DEBUG", "SET-ACTIVE-EXPIRE", 1)
    wait_until(lambda: client("DBSIZE") == 0)


def test_a_change_that_cannot_be_carried_out_is_undone_whole(start, client):
    reply = client("CONFIG", "SET", "timeout", 9, "port", start().port)
    assert reply.startswith("ERR CONFIG SET failed (possibly related to argument 'port')")
    assert client("CONFIG", "GET", "timeout") == [b"timeout", b"0"]


def test_a_directive_without_effect_is_as_immutable_as_in_redis(client):
    assert client("CONFIG", "SET", "io-threads", 4).endswith("can't set immutable config")


def test_an_ignored_directive_cannot_be_changed(client):
    assert "not supported: the process keeps" in client("CONFIG", "SET", "oom-score-adj", "yes")
    assert client("CONFIG", "GET", "oom-score-adj")[1] == b"no"


def test_debug_populate_adds_the_keys_that_redis_adds(start):
    commands = [("SET", "key:1", "kept"), ("DEBUG", "POPULATE", 3), ("DEBUG", "POPULATE", -1),
                ("DEBUG", "POPULATE", 2, "p", 9), ("DEBUG", "POPULATE", 1, "q", 3), ("DBSIZE",),
                ("MGET", "key:0", "key:1", "key:2", "p:1", "q:0")]
    ours, theirs = (start(redis=redis, enable_debug_command="yes").connect().pipeline(commands)
                    for redis in (False, True))
    assert ours == theirs


def test_our_fixed_settings_can_be_written_back_but_not_changed(start):
    client = start(workers=2).connect()
    assert client("CONFIG", "SET", "workers", 2, "io-uring", "yes") == "OK"
    assert "immutable" in client("CONFIG", "SET", "workers", 3)
    assert client("CONFIG", "GET", "workers") == [b"workers", b"2"]
