"""Only commands with exactly one reply: each names one channel, and none publishes to it."""
from . import unordered

STEPS = 1500


def command(rng):
    name, kind = rng.choice(["a", "b*"]), rng.choice(["", "P", "S"])
    return rng.choice([
        [f"{kind}SUBSCRIBE", name], *[[f"{kind}UNSUBSCRIBE", name]] * 4,
        ["PING"], ["PING", "x"], ["GET", "k"], ["PUBLISH", "c", 1], ["SPUBLISH", "c", 1],
        ["PUBSUB", "NUMPAT"], ["PUBSUB", rng.choice(["NUMSUB", "SHARDNUMSUB"]), name, "c"],
        unordered(["PUBSUB", rng.choice(["CHANNELS", "SHARDCHANNELS"]),
                   *rng.choices(["*", "b?"], k=rng.randrange(3))]),
    ])
