from . import key, maybe, spoil

STEPS = 3000


def command(rng):
    k = key(rng)
    control = [["MULTI"]] * 4 + [["EXEC"]] * 4 + [["WATCH", k, *maybe(rng, key(rng))]] * 3 + [
        ["UNWATCH"], ["DISCARD"]]
    work = [
        ["SET", k, rng.choice([1, "text"])], ["GET", k], ["INCR", k], ["DEL", k], ["PERSIST", k],
        ["RENAME", k, key(rng)], ["MGET", k, key(rng)], ["RPUSH", k, 1], ["LPOP", k], ["DBSIZE"],
        ["SELECT", rng.randrange(2)], ["SWAPDB", 0, rng.choice([1, 2])], ["FLUSHDB"], ["PING"],
        ["PUBLISH", "channel", 1],
    ]
    return spoil(rng, rng.choice(control if rng.random() < 0.4 else work), chance=0.04)
