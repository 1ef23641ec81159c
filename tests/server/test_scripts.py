"""Scripts and functions: atomicity, slow scripts, the sandbox and its bounds."""
import concurrent.futures
import signal

import pytest

from support import Error, wait_until

FOREVER = "while true do end"
NO_MEMORY = "ERR the script needs more memory than script-memory-limit"
WIDE_TABLE = "local t = {'some text'} for i = 1, 15 do t = {t, t, t, t, t, t, t, t} end "
SPARSE_TABLE = ("local t = {1, 2, 3, 4} for i = 1, 200 do t['k' .. i] = 1 end "
                "for i = 27, 0, -1 do t[5 * 2^i] = 1 end ")


def library(name, function, body="return 1"):
    return f"#!lua name={name}\nredis.register_function('{function}', function() {body} end)"


def stall(server, *request):
    """Sends a slow request. Returns its client and another, once that one hears BUSY."""
    runner, other = server.connect(), server.connect()
    runner.send(*request)
    wait_until(lambda: other("PING").startswith("BUSY"))
    return runner, other


def test_a_script_is_atomic_on_keys_that_it_does_not_declare(server):
    script = "return redis.call('set', 'n', (redis.call('get', 'n') or 0) + 1)"

    def work(client):
        for _ in range(10):
            client.pipeline([("EVAL", script, 0), ("INCR", "n")] * 20)

    with concurrent.futures.ThreadPoolExecutor() as pool:
        list(pool.map(work, [server.connect() for _ in range(4)]))
    assert server.connect()("GET", "n") == b"1600"


def test_a_slow_script_inside_a_transaction_can_be_killed(start):
    server = start(busy_reply_threshold=1)
    runner = server.connect()
    runner.pipeline([("MULTI",), ("INCR", "n"), ("EVAL", FOREVER, 0), ("INCR", "n")])
    runner.send("EXEC")
    other = server.connect()
    wait_until(lambda: other("SCRIPT", "KILL") == "OK")
    first, killed, second = runner.read()
    assert (first, second) == (1, 2) and killed.startswith("ERR Script killed by user")


def test_a_script_has_the_rights_of_its_caller(client):
    client("ACL", "SETUSER", "u", "on", "nopass", "+eval", "+get", "~mine")
    client("AUTH", "u", "x")
    check = "return {redis.acl_check_cmd('get', 'mine'), redis.acl_check_cmd('get', 'other')}"
    assert client("EVAL", check, 0) == [1, None]
    assert "can't access" in client("EVAL", "return redis.call('get', 'other')", 0)
    assert "can't run" in client("EVAL", "return redis.call('del', 'mine')", 0)


def test_libraries_survive_a_restart(start):
    for settings in [{"save": "3600 1"}, {"save": "", "appendonly": "yes"}]:
        server = start(**settings)
        server.connect()("FUNCTION", "LOAD", library("l", "f", "return 7"))
        assert server.restart().connect()("FCALL", "f", 0) == 7


def test_no_key_expires_during_a_script(client):
    script = """local function now() local t = redis.call('time') return t[1] * 1e6 + t[2] end
                redis.call('set', 'k', 'v', 'px', 1)
                local started = now()
                while now() - started < 20000 do end
                return redis.call('get', 'k')"""
    assert client("EVAL", script, 0) == b"v"
    wait_until(lambda: client("GET", "k") is None)


def test_no_interpreter_exists_until_a_script_needs_it(client):
    assert client.info("memory")["used_memory_vm_total"] == "0"
    client("EVAL", "return 1", 0)
    info = client.info("memory")
    assert int(info["used_memory_vm_eval"]) > 0 and info["number_of_cached_scripts"] == "1"
    client("SCRIPT", "FLUSH")
    assert client.info("memory")["used_memory_vm_total"] == "0"


def test_a_failed_command_counts_as_one_error(client):
    client("EVAL", "return redis.call('incrby', 'k', 'x')", 0)
    assert client.info("errorstats")["errorstat_ERR"] == "count=1"


def test_every_kind_of_endless_script_yields_to_script_kill(start):
    server = start(busy_reply_threshold=1)
    for script in [
        FOREVER,
        f"while true do pcall(function() {FOREVER} end) end",
        f"return pcall(function() {FOREVER} end)",
        f"while true do xpcall(function() {FOREVER} end, function() {FOREVER} end) end",
        f"while true do coroutine.resume(coroutine.create(function() {FOREVER} end)) end",
        f"pcall(coroutine.wrap(function() {FOREVER} end)) redis.call('set', 'k', 1)",
        "local function f(n) for i = 1, n do coroutine.wrap(f)(n - 1) end end f(30)",
        "return string.find(('a'):rep(99), ('a*'):rep(20) .. 'b')",
        "return string.gsub(('a'):rep(99), ('.-'):rep(20) .. 'b', '')",
        "while true do redis.call('ping') end",
        WIDE_TABLE + "return t",
        WIDE_TABLE + "return cmsgpack.pack(t)",
    ]:
        runner, other = stall(server, "EVAL", script, 0)
        assert other("FUNCTION", "KILL").startswith("BUSY")
        assert other("SCRIPT", "KILL") == "OK", script
        assert runner.read().startswith("ERR Script killed by user"), script
        assert runner("EVAL", "return redis.call('dbsize')", 0) == 0


def test_a_slow_function_is_reported_and_yields_to_function_kill(start):
    server = start(lua_time_limit=1)
    server.connect()("FUNCTION", "LOAD", library("l", "spin", FOREVER))
    runner, other = stall(server, "FCALL", "spin", 0, "x")
    running = other("FUNCTION", "STATS")[1]
    assert running[:4] == [b"name", b"spin", b"command", [b"FCALL", b"spin", b"0", b"x"]]
    assert other("SCRIPT", "KILL").startswith("BUSY")
    assert other("FUNCTION", "KILL") == "OK"
    assert runner.read().startswith("ERR Script killed by user")


def test_a_script_outlives_its_client(start):
    runner, other = stall(start(busy_reply_threshold=1), "EVAL", FOREVER, 0)
    runner.close()
    assert other("SCRIPT", "KILL") == "OK"
    wait_until(lambda: other("PING") == "PONG")


def test_a_script_that_has_written_ends_only_by_shutdown_nosave(start):
    server = start(busy_reply_threshold=1)
    _, other = stall(server, "EVAL", f"redis.call('set', 'k', 1) {FOREVER}", 0)
    assert other("SCRIPT", "KILL").startswith("UNKILLABLE")
    assert other("SHUTDOWN").startswith("BUSY")
    other.send("SHUTDOWN", "NOSAVE")
    assert server.process.wait(60) == 0


def test_sigterm_ends_a_slow_script_that_has_not_written(start):
    server = start(busy_reply_threshold=1)
    stall(server, "EVAL", FOREVER, 0)
    server.process.send_signal(signal.SIGTERM)
    assert server.process.wait(60) == 0


def test_sigterm_waits_for_a_script_that_has_written(start):
    server = start(busy_reply_threshold=1, save="3600 1")
    # Each refusal of another client's command shows in INFO, which lets the test end the script.
    script = """redis.call('set', 'first', 1)
                repeat until redis.call('info', 'commandstats'):find('cmdstat_echo')
                redis.call('set', 'second', 1)"""
    _, other = stall(server, "EVAL", script, 0)
    server.process.send_signal(signal.SIGTERM)
    wait_until(lambda: "the shutdown waits" in server.log())
    assert not (server.folder / "dump.rdb").exists()
    other.send("ECHO", "go on")
    assert server.process.wait(60) == 0
    assert server.restart().connect()("MGET", "first", "second") == [b"1", b"1"]


def test_the_log_gets_effects_of_whole_scripts_only(start):
    server = start(appendonly="yes", appendfsync="always", busy_reply_threshold=1)
    assert server.connect()("EVAL", """redis.call('set', 'a', math.random(1))
        redis.set_repl(redis.REPL_NONE) redis.call('set', 'unlogged', 1)
        redis.set_repl(redis.REPL_AOF)
        redis.call('select', 1) redis.call('set', 'b', 2)""", 0) is None
    _, other = stall(server, "EVAL", f"redis.call('set', 'half', 1) {FOREVER}", 0)
    other.send("SHUTDOWN", "NOSAVE")
    assert server.process.wait(60) == 0
    client = server.restart().connect()
    assert client.pipeline([("KEYS", "*"), ("SELECT", 1), ("GET", "b")]) == [[b"a"], "OK", b"2"]
    assert client.info("memory")["number_of_cached_scripts"] == "0"


def test_nothing_that_reaches_outside_exists(client):
    for name in ["os", "io", "debug", "package", "require", "module", "dofile", "loadfile", "print",
                 "newproxy", "getfenv", "setfenv"]:
        assert "nonexistent global variable" in client("EVAL", f"return {name}", 0)


def test_bytecode_is_refused(client):
    code = client("EVAL", "return string.dump(function() return 1 end)", 0)
    assert "bytecode" in client("EVAL", code, 0)
    for load in ["loadstring(ARGV[1])", "load(function() return table.remove(ARGV) end)"]:
        assert client("EVAL", f"return select(2, {load})", 0, code) == b"bytecode cannot be loaded"


def test_no_table_reachable_from_the_globals_can_be_changed(client):
    script = """
        local seen, count = {[KEYS] = true, [ARGV] = true}, 0
        local function attack(t)
            if type(t) ~= 'table' or seen[t] then return end
            seen[t], count = true, count + 1
            assert(not pcall(function() t[next(t)] = 1 end) and not pcall(function() t.x = 1 end))
            assert(not pcall(rawset, t, 'x', 1) and not pcall(table.insert, t, 1))
            assert(not pcall(setmetatable, t, nil))
            attack(getmetatable(t))
            attack((select(2, pairs(t))))
            for _, value in pairs(t) do attack(value) end
        end
        attack(_G)
        attack(getmetatable(''))
        return count"""
    assert client("EVAL", script, 0) == 12


def test_memory_is_bounded_and_comes_back(start):
    client = start(script_memory_limit="4mb").connect()
    client("SETRANGE", "large", 5_000_000, "x")
    for script in [
        "local t = {} for i = 1, 1e9 do t[i] = {} end",
        "local s = 'x' while true do s = s .. s end",
        "collectgarbage('stop') while true do local t = {} end",
        "return string.rep('x', 2e9)",
        "return redis.call('get', 'large')",
        "local s = ('x'):rep(1e6) return struct.pack('sssss', s, s, s, s, s)",
        WIDE_TABLE + "return cjson.encode(t)",
        WIDE_TABLE + "return cmsgpack.pack(t)",
        "return cjson.decode('[' .. ('[],'):rep(1e5) .. '1]')",
        "local j = cjson.new() j.encode_sparse_array(false, 0) return j.encode({[1e8] = 1})",
    ]:
        assert client("EVAL", script, 0).startswith(NO_MEMORY), script
        assert client("EVAL", "return #('x'):rep(5e5)", 0) == 500_000, script
    assert int(client.info("memory")["used_memory_lua"]) < 2_000_000
    assert client("DEL", "large") == 1


@pytest.mark.parametrize("limits", ["1e9", "2, 1e9", "2^32", "0, -1"])
def test_the_gaps_that_a_json_array_may_have_count_as_memory(start, limits):
    script = f"pcall(cjson.encode_sparse_array, false, {limits}) return cjson.encode({{[1e7] = 1}})"
    assert start(script_memory_limit="4mb").connect()("EVAL", script, 0).startswith(NO_MEMORY)


def test_a_stopped_collector_does_not_starve_the_next_script(start):
    client = start(script_memory_limit="4mb").connect()
    client("EVAL", "collectgarbage('stop')", 0)
    assert client("EVAL", "for i = 1, 2e5 do local t = {} end return 1", 0) == 1


@pytest.mark.parametrize("script, error", [
    ("return string.find(('a'):rep(3e5), ('a?'):rep(3e5))", "pattern too complex"),
    ("return cjson.decode(('['):rep(1e5))", "too many nested"),
    ("cjson.decode_max_depth(1e9) return cjson.decode(('['):rep(1e6))", "too many nested"),
    ("cjson.encode_max_depth(1e9) local t = {} t[1] = t return cjson.encode(t)", "nesting"),
    (r"return cmsgpack.unpack(('\145'):rep(1e5))", "nested too deeply"),
    (r"return cmsgpack.unpack(('\1'):rep(1e5))", "too many return values"),
    ("return unpack({}, -2147483648, 2147483647)", "too many results"),
    ("local function f() string.gsub('a', 'a', f) end f()", "stack overflow"),
    ("return " + "(" * 1000, "too many syntax levels"),
    ("table.insert({}, -2e9, 1)", "too sparse"),
    (SPARSE_TABLE + "table.remove(t, 1)", "too sparse"),
    (SPARSE_TABLE + "table.sort(t)", "too sparse"),
    ("error({})", "unknown error"),
], ids=lambda text: text[:30])
def test_extreme_input_gets_an_error(client, script, error):
    reply = client("EVAL", script, 0)
    assert isinstance(reply, Error) and error in reply


def test_a_cyclic_result_ends_in_an_error(client):
    client.send("EVAL", "local t = {} t[1] = t return t", 0)
    while (line := client.stream.readline()) == b"*1\r\n":
        pass
    assert line == b"-ERR reached lua stack limit\r\n"
    assert client("PING") == "PONG"


def test_a_command_may_have_as_many_arguments_as_lua_can_pass(client):
    script = "return #redis.call('mget', 'a', 'b', 'c', unpack(ARGV))"
    assert client("EVAL", script, 0, *range(7997)) == 8000


def test_a_limit_of_the_compiler_is_named(client):
    code, reason = "do local a end " * 33000, "too many local variables"
    assert reason in client("EVAL", code, 0)
    assert client("EVAL", "return select(2, loadstring(ARGV[1]))", 0, code) == reason.encode()


def test_a_sparse_array_that_becomes_an_object_is_not_measured_by_its_gaps(client):
    script = "cjson.encode_sparse_array(true, 1, 1) return cjson.encode({[1700000000] = 1})"
    assert client("EVAL", script, 0) == b'{"1700000000":1}'


def test_long_sorts_are_still_sorted(client):
    script = """local t = {} for i = 1, 5000 do t[i] = i * 7919 % 5003 end table.sort(t)
                for i = 2, #t do assert(t[i - 1] < t[i]) end return #t"""
    assert client("EVAL", script, 0) == 5000


def test_only_scripts_that_were_never_loaded_leave_the_cache(client):
    loaded = client("SCRIPT", "LOAD", "return 'loaded'")
    own_sha = "return redis.sha1hex(ARGV[1]) -- %s"
    unused, used = (client("EVAL", own_sha % n, 0, own_sha % n) for n in ("unused", "used"))
    for batch in range(11):
        client.pipeline(("EVAL", f"return {batch}.{n}", 0) for n in range(1000))
        client("EVALSHA", used, 0, "")
    assert client("SCRIPT", "EXISTS", loaded, used, unused) == [1, 1, 0]
    assert client.info("memory")["number_of_cached_scripts"] == "10001"


def test_a_library_that_never_finishes_loading_is_refused(client):
    assert "FUNCTION LOAD timeout" in client("FUNCTION", "LOAD", f"#!lua name=l\n{FOREVER}")
    assert client("FUNCTION", "LOAD", library("l", "f", "return math.abs(-1)")) == b"l"
    assert client("FCALL", "f", 0) == 1


def test_function_payloads_are_interchangeable_with_redis(start, client):
    theirs = start(redis=True).connect()
    for source, target in [(client, theirs), (theirs, client)]:
        source("FUNCTION", "FLUSH")
        source("FUNCTION", "LOAD", library("a", "f", "return 7" + " " * 300))
        source("FUNCTION", "LOAD", library("b", "g", "return 8"))
        assert target("FUNCTION", "RESTORE", source("FUNCTION", "DUMP"), "FLUSH") == "OK"
        assert (target("FCALL", "f", 0), target("FCALL", "g", 0)) == (7, 8)


def test_a_restore_that_fails_changes_nothing(client):
    client("FUNCTION", "LOAD", library("a", "f", "return 'new'"))
    client("FUNCTION", "LOAD", library("b", "g"))
    payload = client("FUNCTION", "DUMP")
    client("FUNCTION", "FLUSH")
    client("FUNCTION", "LOAD", library("a", "f", "return 'old'"))
    client("FUNCTION", "LOAD", library("c", "g"))
    before = client("FUNCTION", "LIST", "WITHCODE")
    assert client("FUNCTION", "RESTORE", payload) == "ERR Library a already exists"
    assert client("FUNCTION", "RESTORE", payload, "REPLACE") == "ERR Function g already exists"
    assert "checksum" in client("FUNCTION", "RESTORE", payload[1:], "FLUSH")
    assert client("FUNCTION", "LIST", "WITHCODE") == before
    assert client("FCALL", "f", 0) == b"old"
    client("FUNCTION", "DELETE", "c")
    assert client("FUNCTION", "RESTORE", payload, "REPLACE") == "OK"
    assert client("FCALL", "f", 0) == b"new"
