"""Searches against the geometry itself, where a grid is awkward: the poles and the date line."""
import math
import random

import pytest

EARTH_RADIUS_M = 6372797.560856
LATITUDE_MAX = 85.05112878


def distance_m(a, b):
    (lon_a, lat_a), (lon_b, lat_b) = map(math.radians, a), map(math.radians, b)
    haversine = (math.sin((lat_b - lat_a) / 2) ** 2 +
                 math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2)
    return 2 * EARTH_RADIUS_M * math.asin(math.sqrt(min(haversine, 1)))


def is_in_box(centre, place, width_m, height_m):
    abreast = (centre[0], place[1])
    return distance_m(place, abreast) <= width_m / 2 and distance_m(centre, abreast) <= height_m / 2


def near(rng, region):
    spread = rng.choice([0.0001, 0.5, 10, 180])
    longitude = (region[0] + rng.uniform(-spread, spread) + 180) % 360 - 180
    latitude = max(-LATITUDE_MAX, min(LATITUDE_MAX, region[1] + rng.uniform(-spread, spread)))
    return rng.choice([longitude] * 10 + [180, -180]), latitude


@pytest.mark.parametrize("region", [(180, 0), (0, 85), (-180, -85), (90, 45)], ids=str)
def test_a_search_finds_exactly_the_places_in_its_shape(client, region):
    rng = random.Random(str(region))
    names = [b"%d" % i for i in range(300)]
    client("GEOADD", "g", *[word for name in names for word in (*near(rng, region), name)])
    places = {name: tuple(map(float, point))
              for name, point in zip(names, client("GEOPOS", "g", *names))}
    for _ in range(120):
        centre = near(rng, region)
        width, height = (10 ** rng.uniform(rng.choice([0, 6]), 7.7) for _ in range(2))
        search = ["GEOSEARCH", "g", "FROMLONLAT", *centre]
        assert sorted(client(*search, "BYRADIUS", width, "m")) == sorted(
            name for name in names if distance_m(centre, places[name]) <= width)
        assert sorted(client(*search, "BYBOX", width, height, "m")) == sorted(
            name for name in names if is_in_box(centre, places[name], width, height))


def test_any_stops_at_the_count(client):
    client("GEOADD", "g", *[word for i in range(50) for word in (i / 100, 0, i)])
    found = client("GEORADIUS", "g", 0, 0, 20, "km", "COUNT", 5, "ANY", "DESC")
    numbers = [int(name) for name in found]
    assert len(numbers) == 5 and numbers == sorted(numbers, reverse=True) and numbers[0] < 18


def test_extreme_sizes_and_scores_that_are_no_places_are_harmless(client):
    client("GEOADD", "g", 10, 10, "place")
    odd = ["inf", "-inf", "-1", "1e300", "1e19"]
    client("ZADD", "g", *[word for score in odd for word in (score, score)])
    for centre in odd:
        for area in [("BYRADIUS", "inf", "mi"), ("BYBOX", "1e308", "inf", "km")]:
            assert client("GEOSEARCH", "g", "FROMMEMBER", centre, *area) == [b"place"]
    assert client("GEORADIUSBYMEMBER", "g", "place", 0, "m") == [b"place"]


def test_the_last_store_option_names_the_destination_and_counts_as_a_key(client):
    client("GEOADD", "g", 10, 10, "place")
    request = ["GEORADIUS", "g", 10, 10, 1, "km", "STORE", "first", "STORE", "last"]
    assert client(*request) == 1
    assert (client("EXISTS", "first"), client("EXISTS", "last")) == (0, 1)
    assert b"last" in client("COMMAND", "GETKEYS", *request)
