import random

import pytest

from support import Error

SPARSE_HEADER = b"HYLL\x01" + bytes(10) + b"\x80"
DENSE_HEADER = b"HYLL\x00" + bytes(10) + b"\x80"
CORRUPT = "INVALIDOBJ Corrupted HLL object detected"


@pytest.mark.parametrize("sparse_bytes", [3000, 8000])
def test_a_sketch_that_moves_to_redis_and_back_keeps_counting(start, sparse_bytes):
    ours = start(hll_sparse_max_bytes=sparse_bytes).connect()
    theirs = start(redis=True, hll_sparse_max_bytes=sparse_bytes).connect()
    holder, other = ours, theirs
    for first, end in [(0, 100), (50, 1000), (0, 5000), (4000, 40_000)]:
        theirs("PFADD", "reference", *range(first, end))
        holder("PFADD", "moving", *range(first, end))
        other("SET", "moving", holder("GET", "moving"))
        assert ours("PFCOUNT", "moving") == theirs("PFCOUNT", "reference")
        holder, other = other, holder
    assert ours("PFDEBUG", "GETREG", "moving") == theirs("PFDEBUG", "GETREG", "reference")


@pytest.mark.parametrize("runs", [b"", b"\x7f", b"\x7f\xfe", b"\x7f\xff\x00", b"\x7f\xff\x7f",
                                  b"\x7f\xfe\x83", b"\x7f\xff" * 140_000 + b"\x80"],
                         ids=lambda runs: runs[:4].hex())
def test_runs_that_do_not_cover_the_registers_are_refused(client, runs):
    client("SET", "bad", SPARSE_HEADER + runs)
    assert client("PFCOUNT", "bad") == CORRUPT
    assert client("PFMERGE", "union", "bad") == CORRUPT
    assert client("PFDEBUG", "TODENSE", "bad") == CORRUPT
    assert client("GET", "bad") == SPARSE_HEADER + runs
    assert client("EXISTS", "union") == 0


def test_damaged_sketches_give_a_count_or_an_error(client):
    rng = random.Random(1)
    client("PFADD", "good", *range(300))
    good = client("GET", "good")
    for _ in range(300):
        damaged = bytearray(good[:rng.choice([len(good), rng.randrange(len(good))])])
        at = rng.randrange(len(good))
        damaged[at:at + 3] = rng.randbytes(rng.randrange(6))
        client("SET", "k", bytes(damaged))
        for reply in client.pipeline([["PFADD", "k", *range(300, 340)], ["PFCOUNT", "k"]]):
            assert reply.startswith(("INVALIDOBJ", "WRONGTYPE")) if isinstance(reply, Error) \
                else reply >= 0


def test_forged_dense_registers_give_a_bounded_count(client):
    client("SET", "k", DENSE_HEADER + b"\xff" * 12288)
    assert client("PFCOUNT", "k") == 2**63 - 1


def test_the_self_test_passes_and_leaves_no_key(client):
    assert client("PFSELFTEST") == "OK"
    assert client("DBSIZE") == 0
