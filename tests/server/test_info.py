"""INFO and CONFIG RESETSTAT."""
import re
import time

from support import Verbatim, wait_until


def titles(client, *sections):
    return re.findall(r"# (\w+)\r\n", client("INFO", *sections).decode())


def test_sections_are_chosen_as_in_redis(start, client):
    redis = start(redis=True).connect()
    for sections in [(), ("all",), ("default", "commandstats"), ("CPU", "server", "cpu"), ("x",)]:
        ours = [title for title in titles(client, *sections) if title != "Store"]
        assert ours == titles(redis, *sections)


def test_the_memory_section_has_the_fields_of_redis(start, client):
    theirs = start(redis=True).connect().info("memory")
    assert client.info("memory").keys() == theirs.keys() - {"active_defrag_running"}


def test_the_server_section_identifies_this_run(server, start):
    info = server.connect().info("server")
    assert (info["redis_version"], info["tcp_port"]) == ("7.0.15", str(server.port))
    assert info["process_id"] == str(server.process.pid) and info["duokv_version"]
    other = start().connect(3)
    assert re.fullmatch("[0-9a-f]{40}", info["run_id"]) and info["run_id"] != other.info()["run_id"]
    assert isinstance(other("INFO"), Verbatim)


def test_counters_sum_the_workers_and_can_be_reset(server):
    clients = [server.connect() for _ in range(4)]
    for client in clients:
        client.pipeline([("SET", "k", "v"), ("GET", "k"), ("GET", "no"), ("GET",), ("INCR", "k")])
    info = client.info("all")
    assert [info[name] for name in ("connected_clients", "keyspace_hits", "keyspace_misses")] == [
        "4"] * 3
    assert info["total_commands_processed"] == "16" and info["errorstat_ERR"] == "count=8"
    assert re.fullmatch("calls=8,.*,rejected_calls=4,failed_calls=0", info["cmdstat_get"])
    assert info["cmdstat_incr"].endswith("failed_calls=4")
    assert client("CONFIG", "RESETSTAT") == "OK"
    info = client.info("all")
    assert info["keyspace_hits"] == info["total_error_replies"] == "0"
    assert [name for name in info if "stat_" in name] == ["cmdstat_config|resetstat"]


def test_memory_keyspace_and_store_follow_the_data(client):
    empty = int(client.info("memory")["used_memory"])
    client.pipeline([("SET", i, "v" * 1000) for i in range(2000)] + [("SET", "t", 1, "EX", 999)])
    info = client.info()
    assert empty + 2_000_000 < int(info["used_memory"]) <= int(info["used_memory_peak"])
    assert info["db0"].startswith("keys=2001,expires=1,")
    assert info["store_backend"] == "cuckooduo" and 0 < float(info["store_load_factor"]) <= 1
    client("FLUSHALL", "SYNC")
    wait_until(lambda: int(client.info("memory")["used_memory"]) < empty + 1_000_000)
    assert int(client.info("memory")["used_memory_peak"]) >= int(info["used_memory"])


def test_a_plain_flush_frees_in_the_background_only_when_configured(client):
    def handed_over(*options):
        client("CONFIG", "RESETSTAT")
        client("SET", "k", 1)
        client("FLUSHDB", *options)
        info = client.info("memory")
        return int(info["lazyfree_pending_objects"]) + int(info["lazyfreed_objects"]) > 0

    assert not handed_over()
    client("CONFIG", "SET", "lazyfree-lazy-user-flush", "yes")
    assert not handed_over("SYNC")
    assert handed_over()


def test_invented_error_codes_cannot_grow_the_table(start):
    client = start(enable_debug_command="yes").connect()
    client.pipeline(("DEBUG", "ERROR", f"E:{i}\n oops") for i in range(300))
    assert client.info("stats")["total_error_replies"] == "300"
    codes = client.info("errorstats")
    assert len(codes) == 128 and codes["errorstat_E_0_"] == "count=1"


def test_time_is_the_clock(client):
    before = time.time()
    seconds, microseconds = map(int, client("TIME"))
    assert before - 0.001 <= seconds + microseconds / 1e6 <= time.time() + 0.001
