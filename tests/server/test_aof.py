"""The append-only file: what it promises, its layout, and what damage and a bad disk do to it."""
import contextlib
import hashlib
import itertools
import resource
import select
import subprocess
import threading

import pytest

from support import Error, encode, rdb, wait_until
from support.crowd import together
from support.datasets import (LIBRARY, await_background_jobs, contents, files_in, fill, refusal,
                              run_all)

pytest_plugins = ["support.faults"]

INCREMENTS = "*.incr.aof"
REFUSED = "MISCONF Errors writing to the AOF file: "


@pytest.fixture
def logging(start, disk):
    """`start`, with the log on and the disk under the test's control."""
    def start_logging(**settings):
        return start(env=disk.env, **{"save": "", "appendonly": "yes", **settings})
    return start_logging


def increment(server):
    path, = server.folder.glob(f"appendonlydir/{INCREMENTS}")
    return path


def write_log(folder, *increments, base=None):
    files = {f"appendonly.aof.{n}.incr.aof seq {n} type i": data
             for n, data in enumerate(increments, 1)}
    if base is not None:
        files["appendonly.aof.1.base.rdb seq 1 type b"] = base
    folder = folder / "appendonlydir"
    folder.mkdir(exist_ok=True)
    for line, data in files.items():
        (folder / line.split()[0]).write_bytes(data)
    (folder / "appendonly.aof.manifest").write_text("".join(f"file {line}\n" for line in files))


def is_silent(*clients):
    return not select.select([client.socket for client in clients], [], [], 0.15)[0]


@pytest.mark.parametrize("settings", [
    {}, {"aof_use_rdb_preamble": "no", "aof_timestamp_enabled": "yes", "appendfilename": 'a "b"'}])
@pytest.mark.parametrize("from_redis", [False, True])
def test_each_server_starts_from_the_other_s_log(start, from_redis, settings):
    # Under everysec, Redis acknowledges writes that it holds back while an fsync is running.
    settings = {"save": "", "appendonly": "yes", "appendfsync": "no", **settings}
    first = start(redis=from_redis, **settings)
    client = first.connect()
    fill(client)
    run_all(client, [["FUNCTION", "LOAD", LIBRARY], ["BGREWRITEAOF"]])
    await_background_jobs(client)
    run_all(client, [
        ["SPOP", "set large", 5], ["EXPIRE", "hash small", 10**6], ["INCRBYFLOAT", "float", 0.1],
        ["RESTORE", "copy", 10**9, client("DUMP", "zset small")], ["PUBLISH", "channel", "hi"],
        ["MULTI"], ["SELECT", 3], ["SET", "a", 1], ["SELECT", 0], ["SET", "b", 2], ["EXEC"]])
    expected = contents(client)
    first.kill()
    assert not any(b"PUBLISH" in data for data in files_in(first.folder).values())
    if "appendfilename" not in settings:
        manifest = first.folder / "appendonlydir" / "appendonly.aof.manifest"
        subprocess.run(["redis-check-aof", manifest], check=True, capture_output=True)
    client = start(redis=not from_redis, folder=first.folder, **settings).connect()
    assert contents(client) == expected
    assert client("FCALL", "answer", 0) == 42


@pytest.mark.parametrize("image", [b"", rdb.image(b"\x00\x01k\x011", version=9)])
def test_the_single_file_of_an_older_redis_is_moved_into_the_folder(logging, tmp_path, image):
    (tmp_path / "appendonly.aof").write_bytes(image + encode("INCR", "k"))
    server = logging(folder=tmp_path)
    assert server.connect()("INCR", "k") == 2 + bool(image)
    assert not (tmp_path / "appendonly.aof").exists()
    assert server.restart().connect()("INCR", "k") == 3 + bool(image)


def test_starting_beside_only_a_dump_keeps_its_data(logging, tmp_path):
    (tmp_path / "dump.rdb").write_bytes(rdb.image(b"\x00\x01k\x011"))
    server = logging(folder=tmp_path)
    assert server.connect()("INCR", "k") == 2
    server.kill()
    (tmp_path / "dump.rdb").unlink()
    assert server.restart().connect()("GET", "k") == b"2"


def test_a_key_that_has_expired_since_is_not_revived_by_later_commands(logging, tmp_path):
    write_log(tmp_path, encode("SET", "k", 1, "PXAT", 1000) + encode("INCR", "k")
              + encode("SET", "kept", 1, "PXAT", 1000) + encode("PERSIST", "kept"))
    assert logging(folder=tmp_path).connect()("KEYS", "*") == [b"kept"]


def test_a_cut_at_any_byte_keeps_exactly_the_whole_commands_and_transactions(logging):
    server = logging(enable_debug_command="yes")
    client = server.connect()
    path, states = increment(server), {0: [None, None]}
    for commands in ([["SET", "a", "*1\r\n"]], [["SET", "b", 1]],
                     [["MULTI"], ["SET", "a", 2], ["INCR", "b"], ["EXEC"]], [["DEL", "a"]]):
        run_all(client, commands)
        states[path.stat().st_size] = client("MGET", "a", "b")
    states[len(encode("SELECT", 0))] = states[0]
    log = path.read_bytes()
    for size in range(len(log) + 1):
        path.write_bytes(log[:size])
        assert client("DEBUG", "LOADAOF") == "OK", size
        whole = max(end for end in states if end <= size)
        assert (client("MGET", "a", "b"), path.stat().st_size) == (states[whole], whole)


def test_a_torn_end_is_cut_with_a_warning_and_the_log_goes_on(logging, tmp_path):
    write_log(tmp_path, encode("SET", "k", 1) + encode("INCR", "k")[:-3], b"")
    assert "aof-load-truncated" in refusal(
        logging(folder=tmp_path, aof_load_truncated="no", wait=False))
    server = logging(folder=tmp_path)
    assert "truncated it at offset 27" in server.log()
    assert server.connect()("INCR", "k") == 2
    assert server.restart().connect()("GET", "k") == b"2"


GOOD = encode("SET", "k", 1)


@pytest.mark.parametrize("damage, reason", [
    (b"?" + GOOD, "not a well-formed command"),
    (GOOD.replace(b"$1\r\n1", b"$2\r\n1"), "not a well-formed command"),
    (GOOD.replace(b"$1\r\nk", b"$999\r\nk"), "a length reaches past"),
    (encode("SXT", "k", 1), "unknown command 'SXT'"),
    (encode("SHUTDOWN"), "'shutdown' does not belong in a log"),
    (encode("SUBSCRIBE", "c"), "'subscribe' does not belong in a log"),
    (encode("DISCARD"), "'discard' does not belong in a log"),
    (encode("EVALSHA", "0" * 40, 0), 'a command fails with "NOSCRIPT'),
    (encode("EVAL", "not Lua", 0), 'a command fails with "ERR Error compiling'),
    (encode("SET", "k"), "a command fails"),
    (encode("SELECT", 99), "a command fails"),
])
def test_damage_stops_the_start_naming_file_and_offset(logging, tmp_path, damage, reason):
    folder = tmp_path / "server"
    folder.mkdir()
    write_log(folder, GOOD + damage + GOOD + GOOD)
    before = files_in(folder)
    log = refusal(logging(folder=folder, save="1 0", wait=False))
    assert f"appendonly.aof.1.incr.aof at offset {len(GOOD)}: {reason}" in log
    assert files_in(folder) == before


def test_a_migrate_in_the_log_stops_the_start_and_sends_nothing(logging, start, tmp_path):
    target = start()
    migrate = ["MIGRATE", "127.0.0.1", target.port, "k", 0, 60000]
    for command in migrate, ["EVAL", "redis.pcall(unpack(ARGV))", 0, *migrate]:
        write_log(tmp_path, GOOD + encode(*command))
        assert "'migrate' does not belong in a log" in refusal(logging(folder=tmp_path, wait=False))
    assert target.connect()("DBSIZE") == 0


def test_the_scripts_in_the_log_of_an_older_redis_run(logging, tmp_path):
    script = "redis.call('incr', 'k') redis.pcall('lpop', 'k') error('after a write')"
    others = b"".join(encode("EVAL", f"return {n}", 0) for n in range(10001))
    write_log(tmp_path, encode("EVAL", script, 0) + encode("SCRIPT", "LOAD", "return") + others
              + encode("EVALSHA", hashlib.sha1(script.encode()).hexdigest(), 0))
    assert logging(folder=tmp_path).connect()("GET", "k") == b"2"


def test_a_replay_publishes_no_message_again(logging):
    server = logging(enable_debug_command="yes")
    client, subscriber = server.connect(), server.connect(resp=3)
    run_all(client, [["MULTI"], ["INCR", "k"], ["PUBLISH", "c", 1], ["SPUBLISH", "c", 1], ["EXEC"]])
    subscriber.pipeline([["SUBSCRIBE", "c"], ["SSUBSCRIBE", "c"]])
    run_all(client, [["DEBUG", "LOADAOF"], ["PUBLISH", "c", "new"]])
    assert subscriber.read() == [b"message", b"c", b"new"]
    assert client("GET", "k") == b"1"


def test_an_incomplete_set_of_files_stops_the_start(logging, tmp_path):
    def refused():
        return refusal(logging(folder=tmp_path, wait=False))
    write_log(tmp_path, GOOD[:-1], GOOD)
    assert "not the last file" in refused()
    for base in b"", rdb.image()[:-1]:
        write_log(tmp_path, GOOD, base=base)
        assert "1.base.rdb at offset" in refused()
    (tmp_path / "appendonlydir" / "appendonly.aof.1.base.rdb").unlink()
    assert "cannot open appendonly.aof.1.base.rdb" in refused()
    for text in "", "file ../x seq 1 type i\n", "file x seq 1 type i", "file x seq 1\n":
        (tmp_path / "appendonlydir" / "appendonly.aof.manifest").write_text(text)
        assert "cannot load appendonly.aof.manifest" in refused()


@pytest.mark.parametrize("policy", ["always", "everysec"])
def test_a_crash_at_any_moment_loses_no_acknowledged_write(logging, disk, policy):
    """`always` must survive a power cut; `everysec` only the end of the process."""
    server = logging(appendfsync=policy, workers=4)
    acknowledged = [0] * 3

    def count(number):
        def task(client, rng):
            transaction = [["MULTI"], ["INCR", f"a{number}"], ["INCR", f"b{number}"], ["EXEC"]]
            with contextlib.suppress(OSError):
                while True:
                    acknowledged[number] = client.pipeline(transaction)[-1][0]
        return task

    def disturb_and_crash(client, rng):
        rng.seed(round_number)
        for _ in range(rng.randrange(1, 120)):
            client(rng.choice(["BGSAVE", "BGREWRITEAOF", "PING"]) if policy == "always" else "PING")
        disk.cut_power(server) if policy == "always" else server.kill()

    for round_number in range(12 if policy == "always" else 3):
        together(server, [count(0), count(1), count(2), disturb_and_crash])
        client = server.restart().connect()
        for number, least in enumerate(acknowledged):
            a, b = (int(value or 0) for value in client("MGET", f"a{number}", f"b{number}"))
            assert least <= a == b <= least + 1
            acknowledged[number] = a
    assert not list(server.folder.glob("appendonlydir/temp-*"))


def test_under_always_no_client_hears_of_a_write_before_its_fsync(logging, disk):
    server = logging(appendfsync="always", workers=4, notify_keyspace_events="KA")
    writer, reader, waiter, subscriber = (server.connect() for _ in range(4))
    subscriber("SUBSCRIBE", "__keyspace@0__:list")
    waiter.send("BLMOVE", "list", "list", "LEFT", "LEFT", 0)
    wait_until(lambda: reader.info("clients")["blocked_clients"] == "1")
    with disk.fault("sync-hangs", INCREMENTS):
        writer.send("RPUSH", "list", "x")
        disk.await_hang("sync")
        reader.send("LLEN", "list")
        assert is_silent(writer, reader, waiter, subscriber)
    assert (writer.read(), reader.read(), waiter.read()) == (1, 1, b"x")
    assert subscriber.read()[-1] == b"rpush"


def test_one_fsync_serves_many_writes(logging, disk):
    client = logging(appendfsync="always").connect()
    before = len(disk.syncs())
    run_all(client, [["INCR", "k"]] * 200)
    assert 1 <= len(disk.syncs()) - before <= 20


def test_everysec_syncs_in_the_background_and_waits_for_no_fsync(logging, disk):
    server = logging()
    client = server.connect()
    with disk.fault("sync-hangs", INCREMENTS):
        client("SET", "k", 1)
        disk.await_hang("sync")
        assert client("INCR", "k") == 2
    assert increment(server).read_bytes().endswith(encode("INCR", "k"))


def await_recovery(client):
    wait_until(lambda: client.info("persistence")["aof_last_write_status"] == "ok")


@pytest.mark.parametrize("fault", ["write-fails", "sync-fails"])
def test_under_always_a_failing_disk_turns_replies_into_errors(logging, disk, fault):
    server = logging(appendfsync="always")
    client, other = server.connect(), server.connect()
    client("SET", "safe", 1)
    with disk.fault(fault, INCREMENTS):
        replies = client.pipeline([["ECHO", "a"], ["SET", "risky", 1], ["ECHO", "b"]])
        assert replies[::2] == [b"a", b"b"] and replies[1].startswith(REFUSED)
        assert other("SET", "refused", 1).startswith(REFUSED)
        assert other("GET", "risky").startswith(REFUSED) and other("KEYS", "*").startswith(REFUSED)
        assert other("GET", "safe") == b"1"
        assert client("SHUTDOWN") == "ERR Errors trying to SHUTDOWN. Check logs."
    await_recovery(client)
    assert client("SET", "later", 1) == "OK"
    expected = contents(client)
    disk.cut_power(server)
    assert contents(server.restart().connect()) == expected and (0, b"refused") not in expected


@pytest.mark.parametrize("policy", ["always", "everysec", "no"])
def test_a_full_disk_refuses_writes_and_recovers_when_there_is_room(logging, policy):
    server = logging(appendfsync=policy)
    client = server.connect()
    client("SET", "first", 1)
    room = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (100_001, room[1]))
    for written in itertools.count():
        reply = client("SET", written, "x" * 10_000)
        if isinstance(reply, Error):
            break
    assert reply == REFUSED + "File too large" and written < 12
    assert client("GET", "first") == b"1"
    assert client.pipeline([["MULTI"], ["DEL", "first"], ["EXEC"]])[-1].startswith("EXECABORT")
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, room)
    await_recovery(client)
    assert client("SET", "last", 1) == "OK"
    server.kill()
    assert server.restart().connect()("EXISTS", "first", *range(written), "last") == written + 2


def test_a_failed_background_fsync_is_mended_by_a_rewrite(logging, disk):
    server = logging()
    client = server.connect()
    with disk.fault("sync-fails", INCREMENTS):
        client("SET", "k", 1)
        wait_until(lambda: "may have lost data" in server.log())
    await_recovery(client)
    base, = server.folder.glob("appendonlydir/*.base.rdb")
    assert rdb.strings_in(base) == {(0, b"k"): b"1"}


@pytest.mark.parametrize("fault, pattern", [
    ("write-fails", "temp-*.base"), ("sync-fails", "temp-*.base"), ("rename-fails", "*.base.rdb"),
    ("write-fails", "temp-*.manifest"), ("rename-fails", "*.manifest"),
    ("sync-fails", "appendonlydir")])
def test_a_failed_rewrite_loses_nothing(logging, disk, fault, pattern):
    server = logging(appendfsync="always")
    client = server.connect()
    with disk.fault(fault, pattern):
        run_all(client, [["INCR", "k"], ["BGREWRITEAOF"], ["INCR", "k"]])
        assert await_background_jobs(client)["aof_last_bgrewrite_status"] == "err"
        assert client("INCR", "k") == 3
    disk.cut_power(server)
    client = server.restart().connect()
    run_all(client, [["BGREWRITEAOF"], ["INCR", "k"]])
    await_background_jobs(client)
    assert len(files_in(server.folder)) == 3
    assert server.restart().connect()("GET", "k") == b"4"


def test_an_increment_is_on_disk_before_a_manifest_lists_it(logging, disk):
    client = logging().connect()
    before = len(disk.syncs())
    client("BGREWRITEAOF")
    await_background_jobs(client)
    names = [name for name, _ in disk.syncs()[before:]]
    assert names.index("appendonlydir") < names.index("rename")


def test_a_base_that_no_manifest_came_to_list_is_removed(logging, disk):
    server = logging(appendonly="no")
    client = server.connect()
    with disk.fault("sync-fails", "appendonlydir"):
        client("BGREWRITEAOF")
        assert await_background_jobs(client)["aof_last_bgrewrite_status"] == "err"
    assert not files_in(server.folder)


def test_a_rename_that_reports_failure_but_took_place_loses_nothing(logging, disk):
    server = logging()
    client = server.connect()
    with disk.fault("rename-lies", "*.manifest"):
        run_all(client, [["INCR", "k"], ["BGREWRITEAOF"], ["INCR", "k"]])
        assert await_background_jobs(client)["aof_last_bgrewrite_status"] == "ok"
    assert server.restart().connect()("GET", "k") == b"2"


def test_a_log_that_has_outgrown_its_base_is_rewritten(logging):
    server = logging(auto_aof_rewrite_min_size="10kb")
    client = server.connect()
    run_all(client, [["INCR", "k"]] * 1000)
    wait_until(lambda: int(client.info("persistence")["aof_current_size"]) <= 10240)
    size = int(await_background_jobs(client)["aof_current_size"])
    assert size == sum(path.stat().st_size for path in server.folder.glob("*/*.[0-9].*"))
    assert server.restart().connect()("GET", "k") == b"1000"


def test_switching_the_log_on_at_run_time_keeps_old_and_new_writes(logging, disk):
    server = logging()
    client = server.connect()
    run_all(client, [["SET", "stale", 1], ["CONFIG", "SET", "appendonly", "no"], ["DEL", "stale"],
                     ["INCR", "k"]])
    with disk.fault("write-hangs", "temp-*.base"):
        run_all(client, [["MULTI"], ["INCR", "k"], ["CONFIG", "SET", "appendonly", "yes"],
                         ["INCR", "k"], ["EXEC"]])
        disk.await_hang("write")
        assert client("INCR", "k") == 4
    await_background_jobs(client)
    assert len(files_in(server.folder)) == 3
    server.kill()
    assert server.restart().connect()("MGET", "k", "stale") == [b"4", None]


def test_a_shutdown_finishes_a_log_that_was_being_switched_on(logging, disk):
    server = logging(appendonly="no")
    client = server.connect()
    with disk.fault("write-fails", "temp-*.base"):
        run_all(client, [["INCR", "k"], ["CONFIG", "SET", "appendonly", "yes"]])
        assert await_background_jobs(client)["aof_last_bgrewrite_status"] == "err"
        assert client("INCR", "k") == 2
    server.settings["appendonly"] = "yes"
    assert server.restart().connect()("GET", "k") == b"2"


def test_switching_on_and_off_under_load_ends_with_a_complete_log(logging):
    server = logging(appendonly="no", workers=4)

    def write(client, rng):
        for _ in range(150):
            run_all(client, [["INCR", rng.randrange(50)] for _ in range(10)])

    def switch(client, rng):
        for _ in range(40):
            client("CONFIG", "SET", "appendonly", rng.choice(["yes", "no"]),
                   "appendfsync", rng.choice(["always", "everysec", "no"]))
            client(rng.choice(["BGSAVE", "BGREWRITEAOF", "PING"]))
        client("CONFIG", "SET", "appendonly", "yes")

    together(server, [write, write, switch])
    server.settings["appendonly"] = "yes"
    assert sum(map(int, server.restart().connect()("MGET", *range(50)))) == 3000


def test_no_worker_waits_for_a_log_that_was_switched_off(logging):
    """A write that gets no reply leaves its worker nothing of its own to wait for."""
    server = logging(appendfsync="always", workers=2)
    done = threading.Event()

    def ping(client, rng):
        while not done.is_set():
            assert client("PING") == "PONG"

    def switch(client, rng):
        unanswered = [["CLIENT", "REPLY", "OFF"], ["INCR", "k"], ["SETRANGE", "slow", 2**23, "x"],
                      ["DEL", "slow"], ["CONFIG", "SET", "appendonly", "no"]]
        try:
            for _ in range(10):
                client("CONFIG", "SET", "appendonly", "yes")
                await_background_jobs(client)
                client.socket.sendall(b"".join(encode(*command) for command in unanswered))
                assert client("CLIENT", "REPLY", "ON") == "OK"
        finally:
            done.set()

    together(server, [ping, switch])
