"""COMMAND, with real Redis as the reference for every row that both have."""
import subprocess

import pytest

from support import Server

FIELDS = ["name", "arity", "flags", "first", "last", "step", "categories", "tips", "key specs"]


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    both = [Server(tmp_path_factory.mktemp("table"), redis=kind).start() for kind in (False, True)]
    yield both
    for server in both:
        server.stop()


def rows(server):
    found = {}
    for top in server.connect(3)("COMMAND"):
        for row in [top, *top[9]]:
            for spec in row[8]:
                spec.pop(b"notes", None)
            found[row[0].decode()] = dict(zip(FIELDS, row))
    return found


def docs(server):
    found = server.connect(3)("COMMAND", "DOCS")
    for top in list(found.values()):
        found.update(top.get(b"subcommands", {}))
    return found


def test_every_row_matches_redis(servers):
    ours, redis = map(rows, servers)
    shared = ours.keys() & redis.keys()
    assert {"get", "config|set", "command"} <= shared
    wrong = [f"{name}: {field} {ours[name][field]}, not {redis[name][field]}"
             for name in sorted(shared) for field in FIELDS
             if ours[name][field] != redis[name][field]]
    assert not wrong, "\n".join(wrong)


def test_docs_have_the_versions_and_groups_of_redis(servers):
    ours, redis = map(docs, servers)
    wrong = [f"{name}: {ours[name][field]}, not {redis[name][field]}"
             for name in sorted(ours.keys() & redis.keys()) for field in (b"since", b"group")
             if ours[name][field] != redis[name][field]]
    assert not wrong, "\n".join(wrong)
    assert all(entry[b"summary"] for entry in ours.values())


def test_the_documented_arguments_agree_with_the_arity(servers):
    def fewest(argument):
        if "optional" in argument.get(b"flags", []):
            return 0
        parts = [fewest(part) for part in argument.get(b"arguments", [])]
        own = {b"oneof": min, b"block": sum}[argument[b"type"]](parts) if parts else 1
        return own + (b"token" in argument and argument[b"type"] != b"pure-token")

    table = rows(servers[0])
    for name, entry in docs(servers[0]).items():
        words = 1 + (b"|" in name) + sum(map(fewest, entry.get(b"arguments", [])))
        arity = table[name.decode()]["arity"]
        if b"subcommands" not in entry and name != b"debug":
            assert words == arity or words >= -arity > 0, name


def test_redis_cli_shows_the_syntax(servers):
    shown = subprocess.check_output(["redis-cli", "-p", str(servers[0].port)], text=True,
                                    input="help set\nhelp config set\n", timeout=60)
    assert "key value [NX|XX] [GET] [EX seconds|PX milliseconds|" in shown
    assert "parameter value [parameter value ...]" in shown


@pytest.mark.parametrize("resp", [2, 3])
def test_queries_are_answered_as_by_redis(servers, resp):
    ours, redis = (server.connect(resp) for server in servers)
    for query in ["INFO GET nothing config|get get|x", "DOCS nothing", "GETKEYS mset a 1 b 2",
                  "GETKEYS get a b", "GETKEYS nothing a", "GETKEYS ping a", "GETKEYS config x",
                  "GETKEYS zunion 2 a b", "GETKEYS zunion 3 a", "GETKEYS zunion 0 a",
                  "GETKEYSANDFLAGS set a b", "GETKEYSANDFLAGS set a b get", "LIST x",
                  "GETKEYSANDFLAGS zunionstore d 2 a b", "LIST FILTERBY MODULE a",
                  "LIST FILTERBY ACLCAT x", "LIST FILTERBY x y", "LIST FILTERBY PATTERN CONFIG|G*"]:
        assert ours("COMMAND", *query.split()) == redis("COMMAND", *query.split()), query
    assert b"get" in ours("COMMAND", "LIST", "FILTERBY", "ACLCAT", "string")
    assert ours("COMMAND", "COUNT") == len(ours("COMMAND"))
