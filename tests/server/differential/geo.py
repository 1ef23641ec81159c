"""Places in a few clusters, one across the date line. Searches stay clear of the poles, where
test_geo.py checks them against the geometry itself."""
from . import Check, maybe, spoil

SETTINGS = {"zset_max_listpack_entries": 20}
STEPS = 3000
CLUSTERS = [(13.4, 52.5), (-70.6, -33.4), (0, 0), (180, 20)]
UNITS = {"m": 1, "KM": 1000, "ft": 0.3048, "mi": 1609.34}


def point(rng):
    longitude, latitude = rng.choice(CLUSTERS)
    spread = rng.choice([0.001, 0.1, 3])
    return [(longitude + rng.uniform(-spread, spread) + 180) % 360 - 180,
            latitude + rng.uniform(-spread, spread)]


def place(rng):
    return rng.choice(["p{}", "{}"]).format(rng.randrange(30))


def lengths(rng, count):
    unit = rng.choice(list(UNITS))
    return [10 ** rng.uniform(1, 6) / UNITS[unit] for _ in range(count)] + [unit]


def search(rng, key):
    centre = rng.choice([["FROMMEMBER", place(rng)], ["FROMLONLAT", *point(rng)]])
    area = rng.choice([["BYRADIUS", *lengths(rng, 1)], ["BYBOX", *lengths(rng, 2)]])
    details = [word for word in ["WITHDIST", "WITHHASH", "WITHCOORD"] if rng.random() < 0.3]
    store = maybe(rng, rng.choice(["STORE", "STOREDIST"]), "found")
    suffix = rng.choice(["", "", "_RO"])
    args = spoil(rng, rng.choice([
        ["GEOSEARCH", key, *centre, *area, *details],
        ["GEOSEARCHSTORE", "found", key, *area, *centre, *maybe(rng, "STOREDIST")],
        ["GEORADIUS" + suffix, key, *point(rng), *lengths(rng, 1), *details, *store],
        ["GEORADIUSBYMEMBER" + suffix, key, place(rng), *lengths(rng, 1), *details, *store],
    ]))
    order = maybe(rng, rng.choice(["ASC", "DESC"])) + maybe(rng, "COUNT", rng.randrange(5))
    if order:
        return args + order
    return Check(args, lambda reply: sorted(reply) if isinstance(reply, list) else reply)


def command(rng):
    key = f"g{rng.randrange(3)}"
    if rng.random() < 0.5:
        return search(rng, key)
    options = [word for word in ["NX", "XX", "CH"] if rng.random() < 0.15]
    places = [word for _ in range(rng.randint(1, 4)) for word in (*point(rng), place(rng))]
    edge = [rng.choice([180, -180, 180.1]), rng.choice([85.05112878, -85.05112878, 86]), "edge"]
    return rng.choice([
        spoil(rng, ["GEOADD", key, *options, *places]), ["GEOADD", key, *places],
        spoil(rng, [rng.choice(["GEOPOS", "GEOHASH"]), key, place(rng), place(rng)]),
        spoil(rng, ["GEODIST", key, place(rng), place(rng), *maybe(rng, *lengths(rng, 0))]),
        ["ZRANGE", rng.choice([key, "found"]), 0, -1, "WITHSCORES"],
        rng.choice([["GEOADD", "edges", *edge], ["GEOPOS", "edges", "edge"],
                    ["GEOHASH", "edges", "edge"], ["ZSCORE", "edges", "edge"],
                    rng.choice([["DEL", key], ["SET", "found", "text"], ["TYPE", "found"]])]),
    ])
