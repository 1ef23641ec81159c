"""The manual's examples run, its links lead somewhere, and its defaults are the server's.

An example is a fenced block, known by the form of its lines. Those that install are run by
tests/install, and those that name another server or an absolute path are left out."""
import re
import shlex
import subprocess

import pytest

from support import ROOT, Error, free_port
from support.certificates import Authority

PAGES = {str(path.relative_to(ROOT)): path.read_text()
         for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
MAN_EXAMPLES = re.findall(r"^\.EX\n(.*?)^\.EE", (ROOT / "docs/man/duokv-server.1.in").read_text(),
                          re.MULTILINE | re.DOTALL)
REACHES_OUTSIDE = re.compile(r"\b(replicaof|slaveof|migrate|failover)\b| /", re.IGNORECASE)
DEFAULTS = dict(re.findall(r"(?m)^#([a-z-]+) (.*)", (ROOT / "conf/duokv.conf").read_text()))
UNITS = {"": 1, " s": 1, " KB": 2**10, " MB": 2**20, " GB": 2**30}


def examples(pattern):
    """Runs the test on each block that matches as a whole, comments and blank lines aside."""
    blocks = [(name, block) for name, page in PAGES.items()
              for block in re.findall(r"^```\w*\n(.*?)^```", page, re.MULTILINE | re.DOTALL)]
    blocks += [("man", block.replace("\\-", "-")) for block in MAN_EXAMPLES]
    found = [pytest.param(block, id=name) for name, block in blocks
             if re.fullmatch(pattern, re.sub(r"(?m)^(#.*)?\n", "", block))
             and not REACHES_OUTSIDE.search(block)]
    assert found, f"no example matches {pattern}"
    return pytest.mark.parametrize("example", found)


def redis_cli(*args, typed="", folder=None):
    return subprocess.run(["redis-cli", "--no-raw", *map(str, args)], input=typed, text=True,
                          cwd=folder, stdout=subprocess.PIPE, check=True, timeout=60).stdout


@pytest.fixture
def certified(tmp_path):
    """A folder with the certificates that the examples name."""
    authority = Authority(tmp_path)
    for name in ("server", "client"):
        authority.issue(name)
    (tmp_path / "ca.crt").symlink_to(authority.file)
    return tmp_path


@examples(r"(duokv-server --.*\n)+")
def test_a_command_line_starts_a_server(start, example):
    for line in example.splitlines():
        server = start(*shlex.split(line, comments=True)[1:], bind="127.0.0.1")
        assert server.connect()("PING") == "PONG"


@examples(rf"({'|'.join(DEFAULTS)}|rename-command|user) (.*\n)+")
def test_a_config_file_starts_a_server(start, certified, example):
    (certified / "example.conf").write_text(re.sub(r"<.*>", "placeholder", example))
    tls = {"tls_port": free_port()} if "tls-port" in example else {}
    server = start("example.conf", folder=certified, bind="127.0.0.1", **tls)
    assert server.connect()("PING").startswith("NOAUTH" if "requirepass" in example else "PONG")


@examples(r"redis-cli --tls.*\n")
def test_redis_cli_connects_over_tls(start, certified, example):
    port = free_port()
    start(folder=certified, tls_port=port, tls_cert_file="server.crt", tls_key_file="server.key",
          tls_ca_cert_file="ca.crt")
    assert redis_cli(*example.split()[1:], "-p", port, "PING", folder=certified) == "PONG\n"


@examples(r"([A-Z]+ .*\n)+")
def test_commands_give_no_error(client, example):
    for line in example.splitlines():
        assert not isinstance(reply := client(*shlex.split(line)), Error), (line, reply)


@examples(r"> (.*\n)+")
def test_a_session_goes_as_shown(server, example):
    typed = "".join(re.findall(r"(?m)^> (.*\n)", example))
    assert redis_cli("-p", server.port, typed=typed) == re.sub(r"(?m)^> .*\n", "", example)


def test_the_limits_page_gives_the_defaults():
    stated = re.findall(r"\| `([a-z-]+)`, (none|\d(?:,?\d)*)( s\b| [KMG]B|)",
                        PAGES["docs/limits.md"])
    assert len(stated) > 10
    for name, number, unit in stated:
        digits, suffix = re.search(r"(\d+)([kmg]b|)", DEFAULTS[name]).groups()
        actual = int(digits) * UNITS[suffix and " " + suffix.upper()]
        if name == "busy-reply-threshold":
            actual /= 1000  # it counts milliseconds
        assert actual == int(number.replace("none", "0").replace(",", "")) * UNITS[unit], name


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_files_and_headings(name):
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[name]):
        target = (ROOT / name).parent / file if file else ROOT / name
        assert target.exists(), file
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
