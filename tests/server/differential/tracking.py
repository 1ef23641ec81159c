"""The options of CLIENT TRACKING. No key is written, so no invalidation comes between replies."""
from . import key, spoil

STEPS = 1500
OPTIONS = [["BCAST"], ["BCAST"], ["OPTIN"], ["OPTOUT"], ["NOLOOP"], ["REDIRECT", 99999],
           ["PREFIX", "a"], ["PREFIX", "ab"], ["PREFIX", "b"]]


def command(rng):
    options = [word for option in rng.choices(OPTIONS, k=rng.randrange(4)) for word in option]
    return spoil(rng, rng.choice([
        ["CLIENT", "TRACKING", rng.choice(["ON", "ON", "ON", "OFF"]), *options],
        ["CLIENT", "CACHING", rng.choice(["YES", "NO"])],
        ["CLIENT", "TRACKINGINFO"], ["CLIENT", "GETREDIR"], ["GET", key(rng)],
        ["CLIENT", "UNBLOCK", 99999, rng.choice(["TIMEOUT", "ERROR"])],
    ]), chance=0.05)
