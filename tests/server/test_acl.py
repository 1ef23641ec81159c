"""Logging in, and what users may do. Rules themselves are compared in differential/acl.py."""
import hashlib
import socket

import pytest

from differential import typed
from support import Error, wait_until

NOAUTH = "NOAUTH Authentication required."


def log_in(server, *credentials):
    client = server.connect()
    assert client("AUTH", *credentials) == "OK"
    return client


def make_user(server, admin, *rules, name="ann"):
    assert admin("ACL", "SETUSER", name, "on", ">secret", *rules) == "OK"
    return log_in(server, name, "secret")


def command_rows(client):
    """Name and arity of every command and subcommand."""
    return {row[0].decode(): row[1] for top in client("COMMAND") for row in [top, *top[9]]}


def fields(pairs):
    return dict(zip(pairs[::2], pairs[1::2]))


def refusal_at_start(start, *args, **settings):
    server = start(*args, wait=False, **settings)
    assert server.process.wait(60) != 0
    return server.log()


def test_without_logging_in_every_command_is_refused_as_in_redis(start):
    settings = {"requirepass": "secret", "enable_debug_command": "yes"}
    ours, theirs = start(**settings), start(redis=True, enable_module_command="yes", **settings)
    known_to_redis = command_rows(log_in(theirs, "secret"))
    stranger, stranger_to_redis = ours.connect(), theirs.connect()
    answered = set()
    for name, arity in command_rows(log_in(ours, "secret")).items():
        words = name.split("|")
        request = words + ["1"] * (abs(arity) - len(words))
        if name == "quit":
            continue
        reply = stranger(*request)
        if "unknown subcommand" in reply:
            continue
        if NOAUTH not in reply:
            answered.add(name)
        if name in known_to_redis and f"{name}|help" not in known_to_redis:
            assert reply == stranger_to_redis(*request), name
    assert answered == {"auth", "hello", "reset"}


def test_categories_hold_the_same_commands_as_in_redis(start):
    ours, theirs = start().connect(), start(redis=True).connect()
    shared = {name.encode() for name in command_rows(ours).keys() & command_rows(theirs).keys()}
    for category in theirs("ACL", "CAT"):
        assert (set(ours("ACL", "CAT", category)) & shared ==
                set(theirs("ACL", "CAT", category)) & shared), category


def test_refusals_and_their_log_equal_those_of_redis(start):
    requests = [
        ["ACL", "SETUSER", "ann", "on", ">secret", "~a*", "&c*", "+@all", "-del", "-client|list"],
        ["AUTH", "ann", "wrong"], ["HELLO", 2, "AUTH", "nobody", "x"], ["AUTH", "ann", "secret"],
        ["ACL", "WHOAMI"], ["DEL", "a"], ["DEL", "a"], ["GET", "b"], ["PUBLISH", "b", 1],
        ["CLIENT", "LIST"], ["PSUBSCRIBE", "c1*"], ["SORT", "a", "BY", "b*"],
        ["EVAL", "return redis.pcall('del', 'a')", 0], ["EVAL", "return redis.call('get', 'b')", 0],
        ["EVAL", "return redis.call('publish', 'b', 1)", 0],
        ["EVAL", "return {redis.acl_check_cmd('get', 'a'), redis.acl_check_cmd('get', 'b')}", 0],
        ["MULTI"], ["GET", "b"], ["EXEC"],
        ["MULTI"], ["ACL", "SETUSER", "ann", "-get", "resetkeys", "resetchannels"], ["GET", "a"],
        ["SET", "a", 1], ["PUBLISH", "c", 1], ["EXEC"],
        ["ACL", "SETUSER", "ann", "-exec"], ["MULTI"], ["EXEC"], ["RESET"], ["ACL", "WHOAMI"],
        ["CONFIG", "SET", "requirepass", "p"], ["PING"], ["RESET"], ["PING"], ["HELLO", 3],
        ["AUTH", "q"], ["AUTH", "p"],
    ]
    ours, theirs = start().connect(), start(redis=True).connect()
    for request in requests:
        assert typed(ours(*request)) == typed(theirs(*request)), request
    ours_log, theirs_log = ([entry[:10] for entry in client("ACL", "LOG", 99)]
                            for client in (ours, theirs))
    assert ours_log == theirs_log


def test_the_log_is_bounded_and_names_the_client(start):
    admin = start(acllog_max_len=2).connect()
    for name in ["a", "b", "c" * 5000]:
        assert admin("AUTH", name, "hunter2").startswith("WRONGPASS")
    newest, older = map(fields, admin("ACL", "LOG"))
    assert (newest[b"username"], older[b"username"]) == (b"c" * 1024, b"b")
    assert newest[b"client-info"].startswith(b"id=%d " % admin("CLIENT", "ID"))


def test_a_new_password_leaves_connected_clients_logged_in(server, client):
    assert client("CONFIG", "SET", "requirepass", "secret") == "OK"
    assert client("PING") == "PONG"
    stranger = server.connect()
    assert stranger("PING") == NOAUTH
    assert client("CONFIG", "SET", "requirepass", "") == "OK"
    assert stranger("PING") == "PONG"


def test_a_failed_config_set_leaves_the_passwords_alone(server, client):
    client("ACL", "SETUSER", "default", ">kept")
    reply = client("CONFIG", "SET", "requirepass", "other", "tls-replication", "yes")
    assert isinstance(reply, Error)
    assert fields(client("ACL", "GETUSER", "default"))[b"passwords"] == [
        hashlib.sha256(b"kept").hexdigest().encode()]


def test_restricting_the_default_user_takes_effect_on_every_worker(server, client):
    others = [server.connect() for _ in range(4)]
    client("ACL", "SETUSER", "default", "-get")
    assert all(other("GET", "k").startswith("NOPERM") for other in others)
    client("ACL", "SETUSER", "default", "+get")
    assert all(other("GET", "k") is None for other in others)


def test_a_disabled_user_cannot_log_in(server, client):
    client("ACL", "SETUSER", "default", "off")
    stranger = server.connect()
    assert stranger("PING") == NOAUTH
    assert stranger("AUTH", "default", "").startswith("WRONGPASS")


def test_a_stranger_cannot_send_large_requests(start):
    stranger = start(requirepass="secret").connect()
    stranger.socket.sendall(b"*2\r\n$4\r\nAUTH\r\n$100000\r\n")
    assert stranger.read() == "ERR Protocol error: unauthenticated bulk length"
    assert stranger.is_closed()


def test_a_large_request_may_follow_auth_at_once(start):
    client = start(requirepass="secret").connect()
    assert client.pipeline([["AUTH", "secret"], ["SET", "k", "v" * 2**21]]) == ["OK", "OK"]


def test_deleting_a_user_closes_its_connections(server, client):
    first, second = (make_user(server, client, "+@all") for _ in range(2))
    assert first("ACL", "DELUSER", "ann") == 1
    assert first.is_closed() and second.is_closed()
    assert client("ACL", "USERS") == [b"default"]


@pytest.mark.parametrize("command", ["SUBSCRIBE", "PSUBSCRIBE", "SSUBSCRIBE"])
def test_a_subscriber_is_closed_only_when_it_loses_its_channel(server, client, command):
    loser, keeper = (make_user(server, client, "+@all", "&a", "&b") for _ in range(2))
    loser(command, "a")
    keeper(command, "b")
    client("ACL", "SETUSER", "ann", "resetchannels", "(&b)")
    assert loser.is_closed()
    assert keeper("PING") == [b"pong", b""]


def test_overridden_command_rules_are_not_kept(client):
    client("ACL", "SETUSER", "ann", "+@read", "+client|id", "-GET", "+select|0", "+get", "-client")
    assert fields(client("ACL", "GETUSER", "ann"))[b"commands"] == (
        b"-@all +@read +select|0 +get -client")


def test_generated_passwords_have_the_asked_length(client):
    assert client("ACL", "GENPASS") != client("ACL", "GENPASS")
    assert [len(client("ACL", "GENPASS", bits)) for bits in (1, 5, 4096)] == [1, 2, 1024]


RULES = ["on", ">secret", "%R~a\"b*", "&c'", "+@read", "-get", "+select|1", "(~x +set)"]


def test_users_survive_a_restart_in_the_acl_file(start, tmp_path):
    path = tmp_path / "users.acl"
    path.write_text("")
    server = start(aclfile=path)
    admin = server.connect()
    assert admin("ACL", "SETUSER", "ann", *RULES) == "OK"
    users = admin("ACL", "LIST")
    assert admin("ACL", "SAVE") == "OK"
    assert "secret" not in path.read_text()
    assert server.restart().connect()("ACL", "LIST") == users
    assert start(redis=True, aclfile=path).connect()("AUTH", "ann", "secret") == "OK"


def test_a_name_that_an_acl_file_could_not_hold_is_refused(client):
    for name in "", "a b", "a\0":
        assert client("ACL", "SETUSER", name, "on").startswith("ERR Usernames can't")
    assert client("ACL", "USERS") == [b"default"]


def test_users_survive_a_restart_in_the_config_file(start, tmp_path):
    path = tmp_path / "duokv.conf"
    path.write_text("user bob on nopass (+get ~b)\nuser gone\n")
    server = start(path)
    admin = server.connect()
    assert admin("ACL", "SETUSER", "ann", *RULES) == "OK"
    assert admin("ACL", "DELUSER", "gone") == 1
    users = admin("ACL", "LIST")
    assert admin("CONFIG", "REWRITE") == "OK"
    assert "user default" not in path.read_text()
    assert server.restart().connect()("ACL", "LIST") == users


def test_loading_is_all_or_nothing(start, tmp_path):
    path = tmp_path / "users.acl"
    path.write_text("user ann on >secret +ping\r\n")
    server = start(aclfile=path, requirepass="root")
    admin, ann = log_in(server, "root"), log_in(server, "ann", "secret")
    path.write_text("user bob on\n\nuser eve <hunter2\n")
    error = admin("ACL", "LOAD")
    assert f"{path}:3" in error and "hunter2" not in error
    assert ann("PING") == "PONG"
    path.write_text("user bob on\n")
    assert admin("ACL", "LOAD") == "OK"
    assert admin("ACL", "USERS") == [b"bob", b"default"]
    assert ann.is_closed()
    assert server.connect()("PING") == NOAUTH


@pytest.mark.parametrize("text, complaint", [
    ("user ann\nuser ann", "Duplicate user"),
    ("user ann >hunter2 +nosuch", "+nosuch"),
    ("user ann hunter2", "Syntax error"),
    ("user ann\naclfile users.acl", "not in both"),
    ("aclfile missing.acl", "missing.acl"),
    ("rename-command nosuch hunter2", "No such command"),
    ("rename-command get set", "already exists"),
])
def test_a_bad_declaration_stops_the_start(start, tmp_path, text, complaint):
    path = tmp_path / "duokv.conf"
    path.write_text(text)
    log = refusal_at_start(start, path)
    assert complaint in log and "hunter2" not in log


def test_a_renamed_command_answers_only_to_its_new_name(start, tmp_path):
    path = tmp_path / "duokv.conf"
    path.write_text('rename-command flushall ""\nrename-command CONFIG settings\n')
    client = start(path).connect()
    assert client("FLUSHALL").startswith("ERR unknown command")
    assert client("CONFIG", "GET", "timeout").startswith("ERR unknown command")
    assert client("SETTINGS", "GET", "timeout") == [b"timeout", b"0"]
    client("ACL", "SETUSER", "default", "-config")
    assert client("SETTINGS", "GET", "timeout").startswith("NOPERM")


def test_the_append_only_file_keeps_original_names(start, tmp_path):
    path = tmp_path / "duokv.conf"
    path.write_text("rename-command incr bump\nappendonly yes\n")
    server = start(path)
    assert server.connect()("BUMP", "n") == 1
    path.write_text('rename-command incr ""\nappendonly yes\n')
    assert server.restart().connect()("GET", "n") == b"1"


@pytest.mark.parametrize("head", [b"POST / HTTP/1.1\r\n", b"PUT / HTTP/1.1\r\nHost: localhost\r\n"])
def test_an_http_request_is_dropped(server, client, head):
    browser = server.connect()
    browser.socket.sendall(head + b"\r\nSET k v\r\n")
    assert browser.is_closed()
    assert client("GET", "k") is None
    wait_until(lambda: "HTTP request" in server.log())


def test_protected_mode_serves_only_local_clients_until_there_is_a_password(server, client):
    def greeting():
        with socket.create_connection(("127.0.0.1", server.port), 60, ("127.0.0.2", 0)) as outsider:
            outsider.sendall(b"PING\r\n")
            return outsider.recv(7)
    assert greeting() == b"-DENIED"
    client("CONFIG", "SET", "protected-mode", "no")
    assert greeting() == b"+PONG\r\n"
    client("CONFIG", "SET", "protected-mode", "yes", "requirepass", "secret")
    assert greeting() == b"-NOAUTH"


@pytest.mark.parametrize("command", [
    ["AUTH", "user", "s3cret"], ["HELLO", 2, "SETNAME", "AUTH", "AUTH", "user", "s3cret"],
    ["ACL", "SETUSER", "user", ">s3cret"], ["CONFIG", "SET", "timeout", 0, "RequirePass", "s3cret"],
    ["MIGRATE", "127.0.0.1", 0, "absent", 0, 1, "AUTH", "s3cret"],
    ["MIGRATE", "127.0.0.1", 0, "absent", 0, 1, "AUTH2", "AUTH", "s3cret"],
], ids=lambda command: " ".join(map(str, command)))
def test_secrets_reach_neither_the_slow_log_nor_a_monitor(start, command):
    server = start(slowlog_log_slower_than=0)
    client, monitor = server.connect(), server.connect()
    monitor("MONITOR")
    client.pipeline([command, ["ECHO", "end"]])
    slow_log = repr(client("SLOWLOG", "GET", -1))
    assert "(redacted)" in slow_log and "s3cret" not in slow_log
    while "ECHO" not in (line := monitor.read()):
        assert "s3cret" not in line
