from . import key, maybe, spoil

FAR_SECONDS = 4_000_000_000


def value(rng):
    return rng.choice(["", "v", rng.randint(-99, 99), "1.5", rng.randbytes(rng.randrange(600))])


def expiry(rng):
    return rng.choice([["EX", 10**6], ["EXAT", FAR_SECONDS], ["PXAT", 2**60], ["EX", 2**62],
                       ["PX", 0], ["KEEPTTL"], ["PERSIST"]])


def pairs(rng):
    return [word for _ in range(rng.randint(1, 3)) for word in (key(rng), value(rng))]


def command(rng):
    k = key(rng)
    # Spoiling these could give a key a life short enough to end between the two servers' turns.
    timed = [
        ["SET", k, value(rng), *maybe(rng, "NX"), *maybe(rng, "XX"), *maybe(rng, "GET"),
         *expiry(rng), *maybe(rng, *expiry(rng), chance=0.1)],
        ["GETEX", k, *maybe(rng, *expiry(rng), chance=0.8)],
        ["GETEX", k, "PXAT", 1],
        [rng.choice(["SETEX", "PSETEX"]), k, rng.choice([10**8, 0, -1, "x"]), value(rng)],
    ]
    plain = [
        ["GET", k], ["GETDEL", k], ["GETSET", k, value(rng)], ["SETNX", k, value(rng)],
        ["SET", k, value(rng), *maybe(rng, "nx"), *maybe(rng, "get")],
        ["MGET", k, key(rng)], ["MSET", *pairs(rng)], ["MSETNX", *pairs(rng)],
        ["SELECT", rng.choice([0, 1, 16])], ["SWAPDB", 0, rng.choice([1, 16])], ["DBSIZE"],
        ["PING"], ["ECHO", value(rng)], ["NOSUCH", value(rng), value(rng)],
    ]
    return rng.choice(timed) if rng.random() < 0.25 else spoil(rng, rng.choice(plain))
