"""No command makes a string, or does work, beyond what proto-max-bulk-len allows."""
import pytest

LIMIT = 2**20
TOO_LONG = "ERR string exceeds maximum allowed size (proto-max-bulk-len)"
BAD_OFFSET = "ERR bit offset is not an integer or out of range"


@pytest.fixture
def client(start):
    return start(proto_max_bulk_len=LIMIT).connect()


def test_a_string_grows_to_the_limit_and_no_further(client):
    assert client("SETRANGE", "k", LIMIT - 2, "a") == LIMIT - 1
    assert client("APPEND", "k", "b") == LIMIT
    assert client("APPEND", "k", "c") == TOO_LONG
    assert client("GET", "k") == bytes(LIMIT - 2) + b"ab"


@pytest.mark.parametrize("command, error", [
    (["SETRANGE", "k", 2**63 - 1, "ab"], TOO_LONG),
    (["SETBIT", "k", 2**63 - 1, 1], BAD_OFFSET),
    (["BITFIELD", "k", "SET", "u8", 0, 1, "SET", "u8", f"#{2**61}", 1], BAD_OFFSET),
])
def test_a_huge_offset_is_refused_and_creates_nothing(client, command, error):
    assert client(*command) == error
    assert client("EXISTS", "k") == 0


def test_lcs_refuses_a_table_beyond_the_limit(client):
    client("MSET", "a", "x" * 511, "b", "x" * 512)
    assert client("LCS", "a", "a", "LEN") == 511
    assert "exceeds proto-max-bulk-len" in client("LCS", "a", "b", "LEN")


@pytest.mark.parametrize("start_value, clause, result", [
    (2**63 - 1, ["SAT", "INCRBY", "i64", 0, 2**63 - 1], 2**63 - 1),
    (-2**63, ["SAT", "INCRBY", "i64", 0, -2**63], -2**63),
    (-2**63, ["FAIL", "INCRBY", "i64", 0, 2**63 - 1], -1),
    (2**63 - 1, ["WRAP", "INCRBY", "i64", 0, 1], -2**63),
    (0, ["SAT", "INCRBY", "u63", 0, -2**63], 0),
    (0, ["FAIL", "SET", "i8", 0, -2**63], None),
])
def test_bitfield_arithmetic_is_exact_at_the_ends_of_the_range(client, start_value, clause, result):
    assert client("BITFIELD", "k", "SET", "i64", 0, start_value, "OVERFLOW", *clause) == [0, result]
