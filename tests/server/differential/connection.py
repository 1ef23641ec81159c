from . import Check, maybe, spoil

STEPS = 1000


def without_id(reply):
    if isinstance(reply, dict):
        return {**reply, b"id": 0}
    return reply[:7] + reply[8:]


def command(rng):
    name = rng.choice(["", "app", "two words", b"\xff"])
    if rng.random() < 0.15:
        options = [*maybe(rng, "AUTH", rng.choice(["default", "nobody"]), "x"),
                   *maybe(rng, "SETNAME", name)]
        return Check(spoil(rng, ["HELLO", rng.choice([2, 3, 4]), *options]), without_id)
    return spoil(rng, rng.choice([
        ["CLIENT", "SETNAME", name], ["CLIENT", "GETNAME"], ["RESET"], ["AUTH", "default", "x"],
        ["CLIENT", "NO-EVICT", rng.choice(["on", "OFF"])], ["CLIENT", "REPLY", "ON"],
        ["CLIENT", "LIST", "TYPE", rng.choice(["pubsub", "master", "slave", "x"])],
        ["CLIENT", "KILL", "127.0.0.1:1"], ["CLIENT", "UNPAUSE"],
        ["CLIENT", "KILL", *rng.choice([["ID", 999], ["USER", "default"], ["USER", "nobody"],
                                        ["TYPE", "normal"], ["LADDR", "x"], ["SKIPME", "yes"]])],
        ["CLIENT", "PAUSE", 0, *maybe(rng, "WRITE")], ["SELECT", 1], ["SET", "k", 1], ["GET", "k"],
    ]), chance=0.1)
