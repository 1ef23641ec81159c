from . import maybe, spoil

SETTINGS = {"zset_max_listpack_entries": 8, "set_max_intset_entries": 8,
            "list_max_listpack_size": 4}
ODD_NUMBERS = ["1.5", "-2e1", " 3", "", "0x10", "inf", "01"]


def element(rng):
    return rng.randrange(-3, 20) if rng.random() < 0.9 else rng.choice(ODD_NUMBERS)


def weight(rng):
    # Not 1e999: once Redis has met a number out of range, it refuses valid ones for a while.
    return element(rng) if rng.random() < 0.97 else rng.choice(["x", "nan", "1 "])


def sort(rng):
    source = rng.choice(["list", "list", "set", "zset", "out", "w1", "absent"])
    alpha = maybe(rng, "ALPHA")
    by = maybe(rng, "BY", rng.choice(["w*", "h*->f", "h*->", "nosort"]), chance=0.5)
    # Where Redis leaves the order of a set, or of equal texts, to chance, there is none to compare.
    has_chance_ties = by and by[1] != "nosort" and alpha
    if (source == "set" and "nosort" in by) or (source in ("set", "zset") and has_chance_ties):
        by = []
    limit = maybe(rng, "LIMIT", rng.randint(-1, 9), rng.choice([-1, 0, 1, 3, 2**62]))
    options = [by, alpha, [] if has_chance_ties else limit, maybe(rng, rng.choice(["ASC", "desc"])),
               maybe(rng, "STORE", "out"), maybe(rng, rng.choice(["LIMIT", "x"]), chance=0.03)]
    options += [maybe(rng, "GET", rng.choice(["#", "w*", "h*->f", "h*->g", "*", "w1"]))
                for _ in range(2)]
    rng.shuffle(options)
    return [rng.choice(["SORT", "SORT", "SORT_RO"]), source, *sum(options, [])]


def command(rng):
    if rng.random() < 0.5:
        return sort(rng)
    return rng.choice([
        ["RPUSH", "list", weight(rng), element(rng)], ["SADD", "set", element(rng), element(rng)],
        ["ZADD", "zset", rng.randrange(5), element(rng)], ["SET", f"w{element(rng)}", weight(rng)],
        ["HSET", f"h{element(rng)}", "f", weight(rng)], ["LRANGE", "out", 0, -1],
        spoil(rng, ["SORT", "absent", "LIMIT", 0, 1, "GET", "#"], chance=1),
        ["DEL", *maybe(rng, rng.choice(["list", "set", "zset"])), f"w{element(rng)}"],
    ])
