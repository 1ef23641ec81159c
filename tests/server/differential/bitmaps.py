from . import key, maybe, spoil

SETTINGS = {"proto_max_bulk_len": "1mb"}
STEPS = 6000


def bits(rng):
    """Long runs of equal bits, which the word-wide loops skip, around a few random ones."""
    fill = rng.choice([b"\x00", b"\xff"])
    return fill * rng.randrange(40) + rng.randbytes(rng.randrange(3)) + fill * rng.randrange(40)


def offset(rng):
    return rng.choice([rng.randrange(70), rng.randrange(700), rng.randrange(700), 2**23])


def index(rng):
    return rng.choice([rng.randint(-9, 9), rng.randint(-90, 90), rng.randint(-700, 700), 2**63 - 1])


def span(rng):
    return [index(rng), index(rng), rng.choice(["BYTE", "bit", "BIT"])][:rng.randint(0, 3)]


def clause(rng):
    width = rng.choice([1, 2, 7, 8, 9, 31, 32, 62, 63, 64, rng.randint(0, 65)])
    field = [rng.choice("iu") + str(width), rng.choice([offset(rng), f"#{rng.randrange(9)}"])]
    # Redis's own overflow check overflows for operands near the ends of the 64-bit range.
    edge = rng.choice([0, 2**min(width, 62), 2**min(width, 62) // 2])
    operand = rng.choice([1, -1]) * edge + rng.randint(-2, 2)
    return rng.choice([["GET", *field], ["SET", *field, operand], ["INCRBY", *field, operand],
                       ["OVERFLOW", rng.choice(["WRAP", "SAT", "sat", "FAIL"])]])


def clauses(rng):
    return [word for _ in range(rng.randrange(5)) for word in clause(rng)]


def command(rng):
    k = key(rng)
    return spoil(rng, rng.choice([
        ["SET", k, bits(rng)], ["GET", k], ["DEL", k], ["SET", k, ""],
        ["SETBIT", k, offset(rng), rng.randrange(2)], ["GETBIT", k, offset(rng)],
        ["BITCOUNT", k, *span(rng)], ["BITPOS", k, 0, *span(rng)], ["BITPOS", k, 1, *span(rng)],
        ["BITOP", rng.choice(["AND", "OR", "xor", "NOT"]), k, key(rng), *maybe(rng, key(rng)),
         *maybe(rng, key(rng))],
        ["BITFIELD", k, *clauses(rng)], ["BITFIELD", k, *clauses(rng)],
        ["BITFIELD_RO", k, *clause(rng)],
    ]))
