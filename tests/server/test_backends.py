"""Every backend in a running server. tests/unit/test_backends.c tests them in depth."""
from support import wait_until

BACKENDS = ["cuckoo", "necklace", "tiered", "leftright", "cuckooduo"]


def test_a_live_server_goes_through_every_backend_and_loses_nothing(start):
    client = start(store_backend="tiered").connect()
    assert client.info("store")["store_backend"] == "tiered"
    keys = []
    for backend in BACKENDS:
        assert client("CONFIG", "SET", "store-backend", backend) == "OK"
        added = [f"{backend}:{i}".encode() for i in range(4000)]
        assert client("MSET", *(word for key in added for word in (key, key))) == "OK"
        keys += added
        assert client("DEL", *keys[::5]) == len(keys[::5])
        del keys[::5]
        wait_until(lambda: client.info("store")["store_converting"] == "0")
        assert client.info("store")["store_backend"] == backend
        assert client("MGET", *keys) == keys
        assert client("DBSIZE") == len(keys)
