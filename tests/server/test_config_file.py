"""The config file, the command line and CONFIG REWRITE."""
import os
import re
import subprocess

import pytest

from support import BUILD, ROOT, free_port


def run(folder, *args, **options):
    return subprocess.run([BUILD / "duokv-server", *args], cwd=folder, capture_output=True,
                          timeout=60, encoding="latin-1", **options)


def get(client, name):
    return client("CONFIG", "GET", name)[1]


def everything(client):
    pairs = client("CONFIG", "GET", "*")
    return dict(zip(pairs[::2], pairs[1::2]))


@pytest.fixture
def load(start, tmp_path):
    """Starts a server from tmp_path/a.conf, in that folder."""
    def load_file(content, *args, **settings):
        (tmp_path / "a.conf").write_bytes(content.encode() if isinstance(content, str) else content)
        return start("a.conf", *args, folder=tmp_path, **settings)
    return load_file


SAMPLE = "# caf\u00e9\nTimeOut 700\n\n\tproto-max-bulk-len\t2MB \nsyslog-ident 'last line'"


@pytest.mark.parametrize("content", [
    SAMPLE.encode(), SAMPLE.encode("latin-1"), SAMPLE.encode("utf-8-sig"), SAMPLE.encode("utf-16"),
    SAMPLE.encode("utf-16-be"), SAMPLE.encode("utf-32"), SAMPLE.replace("\n", "\r").encode(),
    SAMPLE.replace("\n", "\r\n").encode("utf-16-le"),
], ids=["utf8", "latin1", "bom", "utf16", "utf16be", "utf32", "cr", "crlf-utf16le"])
def test_every_way_of_saving_the_file_reads_the_same(load, content):
    client = load(content).connect()
    assert [get(client, name) for name in ("timeout", "proto-max-bulk-len", "syslog-ident")] == [
        b"700", b"2097152", b"last line"]


def test_a_value_in_a_code_page_is_kept_and_warned_of(load):
    server = load(b"masterauth caf\xe9\nmasteruser caf\xc3\xa9\n")
    assert get(server.connect(), "masterauth") == b"caf\xe9"
    assert re.findall(r"value of (\S+) is not UTF-8", server.log()) == ["masterauth"]


def test_quotes_and_escapes(load):
    client = load(r'''syslog-ident "a\tb\x41\"\\ #"''' "\n" r"bio_cpulist 'it\'s \n'").connect()
    assert get(client, "syslog-ident") == b'a\tbA"\\ #'
    assert get(client, "bio_cpulist") == rb"it's \n"


@pytest.mark.parametrize("line, message", [
    ("maxclient 5", "unknown directive 'maxclient'; did you mean 'maxclients'?"),
    ("timeout=5", "timeout: put a space before the value, not '='"),
    ("timeout", "timeout: needs a value"),
    ("timeout 1 2", "timeout: takes one value"),
    ("timeout 1 # idle", "timeout: a comment needs a line of its own"),
    ("timeout soon", "timeout: argument couldn't be parsed into an integer"),
    ("proto-max-bulk-len 99999999999gb", "proto-max-bulk-len: argument must be a memory value"),
    ('logfile "open', "unbalanced quotes"),
    ('logfile "a"b', "a closing quote must be followed by a space"),
    (r'logfile "\x00"', "a value cannot contain a zero byte"),
    ("cluster-enabled yes", "cluster-enabled: not supported: duokv has no cluster mode"),
    ("loadmodule a.so", "loadmodule: not supported"),
    ("include absent.conf", "cannot read absent.conf: No such file"),
    ("include a.conf", "cannot read a.conf: the includes form a cycle"),
    ("include .", "cannot read .: Is a directory"),
])
def test_a_bad_line_is_named_in_one_line(tmp_path, line, message):
    (tmp_path / "a.conf").write_text(f"port 0\n{line}\n")
    result = run(tmp_path, "a.conf")
    assert result.returncode == 1 and result.stdout == ""
    assert result.stderr.startswith(f"duokv-server: a.conf:2: {message}")
    assert result.stderr.count("\n") == 1


@pytest.mark.parametrize("content, message", [
    (b"port 0\n\ntimeout\0 1\n", "line 3 has a zero byte"),
    ("port 0\n".encode("utf-16") + b"x", "not valid UTF-16LE"),
])
def test_a_file_that_is_not_text_is_refused(tmp_path, content, message):
    (tmp_path / "a.conf").write_bytes(content)
    assert message in run(tmp_path, "a.conf").stderr


def test_includes_are_read_in_place_and_in_order(load, tmp_path):
    (tmp_path / "2.part").write_text("timeout 200\n")
    (tmp_path / "1.part").write_text("timeout 100\nmaxclients 11\ntcp-keepalive 11\n")
    client = load("maxclients 10\ninclude *.part\ninclude none/*\ntcp-keepalive 12").connect()
    assert [get(client, name) for name in ("timeout", "maxclients", "tcp-keepalive")] == [
        b"200", b"11", b"12"]


def test_flags_override_the_file_and_take_several_words(load):
    client = load("timeout 100\n", "--timeout", "200", "--maxclients 33", "--syslog-ident", "--odd",
                  "--client-output-buffer-limit", "normal", "1mb", "0", "0").connect()
    assert [get(client, name) for name in ("timeout", "maxclients", "syslog-ident")] == [
        b"200", b"33", b"--odd"]
    assert get(client, "client-output-buffer-limit").startswith(b"normal 1048576 0 0 slave 268")


def test_standard_input_and_flags_name_themselves_in_errors(tmp_path):
    assert "standard input:2: timeout" in run(tmp_path, "-", input="port 0\ntimeout x").stderr
    assert "command line: unknown directive 'prot'" in run(tmp_path, "--port", "0", "--prot").stderr


def test_internal_directives_of_redis_are_accepted_with_a_notice(load):
    server = load("hz 50\nactivedefrag yes\noom-score-adj yes\ncluster-enabled no\n")
    assert "without effect in duokv: activedefrag, hz, oom-score-adj\n" in server.log()
    assert get(server.connect(), "hz") == b"50"


def test_help_names_the_settings_and_version_the_version(tmp_path):
    usage = run(tmp_path, "--help").stdout
    assert "--store-backend cuckooduo" in usage and "--tls-port NUMBER" in usage
    assert re.match(r"duokv-server \d+\.\d+\.\d+ ", run(tmp_path, "--version").stdout)


def test_the_shipped_file_loads_and_shows_the_defaults(load):
    shipped = (ROOT / "conf" / "duokv.conf").read_text()
    spelt_out, count = re.subn(r"(?m)^#(?=[a-z])", "", shipped)
    assert count > 20
    port = free_port()
    plain = load(shipped, port=port)
    defaults = everything(plain.connect())
    plain.stop()
    assert everything(load(spelt_out, port=port).connect()) == defaults


def test_rewrite_keeps_comments_order_and_permissions(load, tmp_path):
    path = tmp_path / "a.conf"
    server = load(b"# caf\xe9\r\ntimeout 100\r\n\r\n# again\r\ntimeout 200\r\ndatabases   4\r\n")
    path.chmod(0o640)
    client = server.connect()
    assert client("CONFIG", "SET", "timeout", 300, "proto-max-bulk-len", 3 << 20) == "OK"
    assert client("CONFIG", "REWRITE") == "OK"
    first = path.read_bytes()
    assert first.startswith(b"# caf\xe9\r\ntimeout 300\r\n\r\n# again\r\ndatabases   4\r\n")
    assert b"\r\nproto-max-bulk-len 3mb\r\n" in first and b"maxclients" not in first
    assert path.stat().st_mode & 0o777 == 0o640
    assert client("CONFIG", "REWRITE") == "OK" and path.read_bytes() == first
    assert list(tmp_path.glob("a.conf*")) == [path]


def test_rewrite_round_trips_values_even_past_an_include(load, tmp_path):
    (tmp_path / "b.conf").write_text("timeout 900\n")
    server = load("timeout 100\ninclude b.conf\n")
    client = server.connect()
    assert client("CONFIG", "SET", "timeout", 0, "masteruser", bytes(range(1, 256)),
                  "ignore-warnings", "a  #b", "shutdown-on-sigint", "nosave now",
                  "client-output-buffer-limit", "pubsub 5 4 3") == "OK"
    before = everything(client)
    assert client("CONFIG", "REWRITE") == "OK"
    assert everything(server.restart().connect()) == before


def test_rewrite_follows_a_symbolic_link(start, tmp_path):
    (tmp_path / "real.conf").write_text("timeout 100\n")
    (tmp_path / "link.conf").symlink_to("real.conf")
    client = start(tmp_path / "link.conf").connect()
    assert client.pipeline([("CONFIG", "SET", "timeout", 200), ("CONFIG", "REWRITE")]) == ["OK"] * 2
    assert (tmp_path / "link.conf").is_symlink()
    assert (tmp_path / "real.conf").read_text().startswith("timeout 200\n")


def test_rewrite_says_why_it_cannot(start, client, tmp_path):
    assert client("CONFIG", "REWRITE") == "ERR The server is running without a config file"
    path = tmp_path / "etc" / "a.conf"
    path.parent.mkdir()
    path.write_text("")
    other = start(path).connect()
    os.rename(path.parent, tmp_path / "moved")
    assert other("CONFIG", "REWRITE") == "ERR Rewriting config file: No such file or directory"


def test_save_lines_add_up_and_an_empty_one_clears_them(load):
    assert get(load("save 900 1\nsave 60 5\n", "--save", "7", "8").connect(), "save") == (
        b"900 1 60 5 7 8")
    assert get(load('save 900 1\nsave ""\nsave 3 4\n').connect(), "save") == b"3 4"
    assert get(load("save 900 1\n", "--save", "--timeout", "100").connect(), "save") == b""


def test_rewrite_replaces_what_an_include_added_up(load, tmp_path):
    (tmp_path / "b.conf").write_text("save 900 1\n")
    server = load("save 60 5\ninclude b.conf\n")
    client = server.connect()
    assert client.pipeline([("CONFIG", "SET", "save", "7 8"), ("CONFIG", "REWRITE")]) == ["OK"] * 2
    assert get(server.restart().connect(), "save") == b"7 8"


def test_files_stay_in_place_when_dir_changes(load, tmp_path):
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
    server = load("pidfile pid\ndir first\nenable-protected-configs local\n")
    assert (tmp_path / "first" / "pid").exists()
    client = server.connect()
    assert client("CONFIG", "SET", "dir", "../second") == client("CONFIG", "REWRITE") == "OK"
    assert f"\ndir {tmp_path.resolve()}/second\n" in (tmp_path / "a.conf").read_text()
    server.stop()
    assert not (tmp_path / "first" / "pid").exists()


def test_rewrite_saves_users_and_keeps_renames(load):
    server = load('user old on >pw +get\nrename-command KEYS ""\n')
    client = server.connect()
    client.pipeline([("ACL", "DELUSER", "old"), ("ACL", "SETUSER", "new", "on", "(+get ~a)")])
    users = client("ACL", "LIST")
    assert len(users) == 2 and client("CONFIG", "REWRITE") == "OK"
    client = server.restart().connect()
    assert client("ACL", "LIST") == users
    assert client("KEYS", "*").startswith("ERR unknown command")
    assert b"keys" not in client("COMMAND", "LIST")
