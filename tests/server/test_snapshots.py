"""When snapshots are saved, that each is one instant, and what a failing disk does to them."""
import signal
import threading

import pytest

from support import rdb, wait_until
from support.crowd import together
from support.datasets import await_background_jobs, fill_plain, run_all

pytest_plugins = ["support.faults"]

STARTED = "Background saving started"
TEMPORARY = "temp-*"
PADDING = "x" * 1000


@pytest.fixture
def server(start, disk):
    return start(env=disk.env, save="", rdbcompression="no", workers=4)


def saved(server):
    return rdb.strings_in(server.folder / "dump.rdb")


def plain(keys, value, db=0):
    return {(db, b"key:%d" % n): value.encode() for n in range(keys)}


@pytest.mark.parametrize("upheaval", [
    [["DEL", *(f"key:{n}" for n in range(1, 4000))]],
    [["MSET", *(word for n in range(30000) for word in (f"new:{n}", 1))]],
    [["APPEND", f"key:{n}", "!"] for n in range(0, 4000, 2)],
    [["PEXPIRE", f"key:{n}", 1] for n in range(0, 4000, 2)],
    [["RENAME", f"key:{n}", f"key:{n + 1}"] for n in range(2000)],
    [["SWAPDB", 0, 1], ["MOVE", "key:1", 2], ["SELECT", 1], ["SET", "key:2", 1], ["FLUSHDB"]],
    [["FLUSHALL"], ["SET", "key:1", "new"]],
    [["CONFIG", "SET", "store-backend", "leftright"], ["MSET", "key:1", 1, "key:2", 2]],
], ids=lambda commands: commands[0][0])
def test_a_half_written_snapshot_does_not_see_later_changes(server, client, disk, upheaval):
    fill_plain(client, 4000, PADDING)
    run_all(client, [["SELECT", 1], ["MSET", "key:0", "one", "key:1", "one"], ["SELECT", 0]])
    with disk.fault("write-hangs", TEMPORARY):
        assert client("BGSAVE") == STARTED
        wait_until(lambda: int(client.info("persistence")["current_save_keys_processed"]) > 500)
        run_all(client, upheaval)
    assert await_background_jobs(client)["rdb_last_bgsave_status"] == "ok"
    assert saved(server) == {**plain(4000, PADDING), **plain(2, "one", db=1)}


ACCOUNTS = 3000
OPEN_ACCOUNTS = ["MSET", *(word for n in range(ACCOUNTS) for word in (f"account:{n}", 100))]


def test_the_sum_of_transfers_is_constant_in_every_snapshot(server, client):
    """Two databases start with the same sum, so that swapping them keeps each one's."""
    reopen = [OPEN_ACCOUNTS, ["SELECT", 1], OPEN_ACCOUNTS, ["SELECT", 0]]
    run_all(client, reopen)
    done = threading.Event()

    def repeating(commands):
        def task(connection, rng):
            while not done.is_set():
                run_all(connection, commands(rng))
        return task

    def transfers(rng):
        return [command for amount in range(50) for command in (
            ["MULTI"], ["DECRBY", f"account:{rng.randrange(ACCOUNTS)}", amount],
            ["INCRBY", f"account:{rng.randrange(ACCOUNTS)}", amount], ["EXEC"])]

    def upheavals(rng):
        names = [f"filler:{n}" for n in range(5000)]
        return [["MSET", *(word for name in names for word in (name, 0))], ["DEL", *names],
                *rng.choice([
                    [["SWAPDB", 0, 1]], [["MULTI"], ["FLUSHALL", "ASYNC"], *reopen, ["EXEC"]],
                    [["CONFIG", "SET", "store-backend", rng.choice(["leftright", "cuckooduo"])]]])]

    def check_snapshots(connection, rng):
        try:
            for _ in range(15):
                assert connection("BGSAVE") == STARTED
                await_background_jobs(connection)
                held = saved(server)
                for db in 0, 1:
                    balances = [int(held[db, b"account:%d" % n]) for n in range(ACCOUNTS)]
                    assert sum(balances) == 100 * ACCOUNTS
        finally:
            done.set()

    together(server, [repeating(transfers)] * 3 + [repeating(upheavals), check_snapshots])


def test_writers_wait_for_a_lagging_disk_instead_of_filling_memory(server, client, disk):
    value = "x" * 100_000
    fill_plain(client, 200, value)
    with disk.fault("write-hangs", TEMPORARY):
        client("BGSAVE")
        disk.await_hang("write")
        client.send("DEL", *(f"key:{n}" for n in range(200)))
        client.socket.settimeout(0.2)
        with pytest.raises(TimeoutError):
            client.socket.recv(1)
    client.socket.settimeout(60)
    assert client.read() == 200
    await_background_jobs(client)
    assert saved(server) == plain(200, value)


def test_a_save_syncs_the_file_renames_it_and_syncs_the_folder(server, client, disk):
    assert client("SAVE") == "OK"
    temporary = f"temp-{server.process.pid}.rdb"
    assert [name for name, _ in disk.syncs()] == [temporary, "rename", server.folder.name]


@pytest.mark.parametrize("fault", ["write-fails", "sync-fails", "rename-fails"])
def test_a_failed_save_keeps_the_old_file_and_stops_writes(server, client, disk, fault):
    client.pipeline([["SET", "k", "old"], ["SAVE"], ["SET", "k", "new"]])
    client("CONFIG", "SET", "save", "3600 1000")
    with disk.fault(fault, "*.rdb"):
        assert client("SAVE") == "ERR"
        client("BGSAVE")
        assert await_background_jobs(client)["rdb_last_bgsave_status"] == "err"
        assert saved(server) == {(0, b"k"): b"old"} and not list(server.folder.glob(TEMPORARY))
        assert client("SET", "k", 1).startswith("MISCONF") and client("GET", "k") == b"new"
        assert client("SHUTDOWN") == "ERR Errors trying to SHUTDOWN. Check logs."
        client("CONFIG", "SET", "stop-writes-on-bgsave-error", "no")
        assert client("SET", "k", "newer") == "OK"
        client("CONFIG", "SET", "stop-writes-on-bgsave-error", "yes")
    client("BGSAVE")
    assert await_background_jobs(client)["rdb_last_bgsave_status"] == "ok"
    assert client("SET", "other", 1) == "OK"


def test_a_kill_during_a_save_leaves_the_old_file(server, client, disk):
    client.pipeline([["SET", "k", "old"], ["SAVE"], ["SET", "k", "new"]])
    with disk.fault("sync-hangs", TEMPORARY):
        client("BGSAVE")
        disk.await_hang("sync")
        server.kill()
    assert server.restart().connect()("GET", "k") == b"old"


def test_one_snapshot_runs_at_a_time_and_the_others_wait(server, client, disk):
    with disk.fault("write-hangs", "temp-*.rdb"):
        assert client("BGSAVE") == STARTED
        assert client("BGSAVE") == client("SAVE") == "ERR Background save already in progress"
        assert client("BGREWRITEAOF") == "Background append only file rewriting scheduled"
        assert client.info("persistence")["aof_rewrite_scheduled"] == "1"
    assert await_background_jobs(client)["aof_rewrites"] == "1"
    fill_plain(client, 3000, PADDING)
    with disk.fault("write-hangs", "temp-*.base"):
        assert client("BGREWRITEAOF") == "Background append only file rewriting started"
        assert "Another child process is active" in client("BGSAVE")
        assert client("BGSAVE", "SCHEDULE") == "Background saving scheduled"
        client("SET", "key:0", "changed")
        assert client("SAVE") == "OK"
        assert saved(server) == {**plain(3000, PADDING), (0, b"key:0"): b"changed"}
    await_background_jobs(client)
    base, = server.folder.glob("appendonlydir/*.base.rdb")
    assert rdb.strings_in(base) == plain(3000, PADDING)


def test_a_save_asked_for_in_a_transaction_holds_all_of_it(server, client):
    replies = client.pipeline([["MULTI"], ["SET", "a", 1], ["BGSAVE"], ["SET", "b", 2], ["EXEC"]])
    assert replies[-1][1] == "Background saving scheduled"
    await_background_jobs(client)
    assert saved(server) == {(0, b"a"): b"1", (0, b"b"): b"2"}


def test_a_rule_saves_once_both_its_time_and_its_changes_are_reached(server, client):
    started = client("LASTSAVE")
    client("CONFIG", "SET", "save", "3600 1 1 3")
    client("MSET", "a", 1, "b", 2)
    assert client.info("persistence")["rdb_changes_since_last_save"] == "2"
    client("SET", "c", 3)
    wait_until(lambda: client("LASTSAVE") > started)
    assert len(saved(server)) == 3
    assert client.info("persistence")["rdb_changes_since_last_save"] == "0"


@pytest.mark.parametrize("rules, option, saves", [
    ("3600 1", [], True), ("3600 1", ["NOSAVE"], False), ("", [], False), ("", ["SAVE"], True)])
def test_shutdown_saves_by_the_rules_or_as_told(server, client, rules, option, saves):
    client.pipeline([["CONFIG", "SET", "save", rules], ["SET", "k", 1]])
    client.send("SHUTDOWN", *option)
    assert server.process.wait(60) == 0
    assert server.restart().connect()("EXISTS", "k") == saves


def test_the_final_save_replaces_a_running_one(server, client, disk):
    fill_plain(client, 3000, PADDING)
    with disk.fault("write-hangs", TEMPORARY):
        client.pipeline([["CONFIG", "SET", "save", "3600 1"], ["BGSAVE"], ["SET", "key:0", "last"]])
        server.process.send_signal(signal.SIGTERM)
        wait_until(lambda: "Saving the final" in server.log())
    assert server.process.wait(60) == 0
    assert saved(server) == {**plain(3000, PADDING), (0, b"key:0"): b"last"}
    assert not list(server.folder.glob(TEMPORARY))


@pytest.mark.parametrize("rules, keys_left", [("3600 1", 0), ("", 1)])
def test_flushall_empties_the_file_if_there_are_rules(server, client, rules, keys_left):
    run_all(client, [["CONFIG", "SET", "save", rules], ["SET", "k", 1], ["SAVE"], ["FLUSHALL"]])
    assert len(saved(server)) == keys_left


def test_clients_are_told_of_loading_and_a_shutdown_then_keeps_the_file(server, client, disk):
    fill_plain(client, 1000, PADDING)
    client("SAVE")
    server.stop()
    server.settings["save"] = "3600 1"
    with disk.fault("read-crawls", "dump.rdb"):
        server.start(wait=False)
        wait_until(lambda: "Loading: " in server.log())
        client = server.connect()
        assert client("GET", "key:0").startswith("LOADING")
        assert "while data is loading" in client("CONFIG", "SET", "appendonly", "yes")
        info = client.info("persistence")
        assert info["loading"] == "1"
        assert 0 < int(info["loading_loaded_bytes"]) < int(info["loading_total_bytes"])
        server.stop()
    assert saved(server) == plain(1000, PADDING)


def test_dir_and_dbfilename_say_where_the_file_goes(start, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    client = start(save="", dbfilename="other.rdb", enable_protected_configs="yes").connect()
    assert "can't be a path" in client("CONFIG", "SET", "dbfilename", "../x")
    assert "No such file" in client("CONFIG", "SET", "dir", tmp_path / "absent")
    run_all(client, [["CONFIG", "SET", "dir", tmp_path / "elsewhere"], ["SAVE"]])
    assert (tmp_path / "elsewhere" / "other.rdb").exists()
    for rules in "1", "0 1", "1 -1", "1 1x":
        assert "Invalid save parameters" in client("CONFIG", "SET", "save", rules)
