"""Redis Sentinel and twemproxy manage duokv, with the example configs on other ports."""
import contextlib
import shutil
import socket
import subprocess

from support import ROOT, Client, free_port, wait_until
from support.replicas import await_link, await_offset

# Except while the primary is really down, so that a slow machine causes no failover.
PATIENT_MS = 600_000


def copy_example(name, path, replacements):
    text = (ROOT / "conf" / name).read_text()
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    path.write_text(text)
    return path


def start_sentinel(start, path, primary):
    config = copy_example("sentinel.conf", path, {
        "port 26379": "", "127.0.0.1 6379": f"127.0.0.1 {primary.port}",
        "duokv 5000": f"duokv {PATIENT_MS}", "duokv 60000": "duokv 4000"})
    sentinel = start(config, "--sentinel", redis=True, wait=False)
    wait_until(lambda: "+monitor" in sentinel.log())
    return sentinel.connect()


def knows_everyone(sentinel):
    replicas = [dict(zip(r[::2], r[1::2])) for r in sentinel("SENTINEL", "REPLICAS", "duokv")]
    return ([replica[b"master-link-status"] for replica in replicas] == [b"ok"] * 2
            and len(sentinel("SENTINEL", "SENTINELS", "duokv")) == 2)


def set_patience(sentinels, milliseconds):
    for sentinel in sentinels:
        assert sentinel("SENTINEL", "SET", "duokv", "down-after-milliseconds", milliseconds) == "OK"


def primary_port(sentinel):
    return int(sentinel("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "duokv")[1])


def increment(sentinel):
    """As a Sentinel-aware client does: ask, connect, check the role. None means try again."""
    with contextlib.suppress(ConnectionError):
        with contextlib.closing(Client(("127.0.0.1", primary_port(sentinel)))) as client:
            return client("ROLE")[0] == b"master" and client("INCR", "counter")
    return None


def test_sentinels_promote_a_replica_and_the_old_primary_rejoins(start, tmp_path):
    old = start(copy_example("replica.conf", tmp_path / "primary.conf",
                             {"replicaof 127.0.0.1 6379": ""}))
    replicas = [start(copy_example("replica.conf", tmp_path / f"replica{n}.conf",
                                   {"127.0.0.1 6379": f"127.0.0.1 {old.port}"})) for n in range(2)]
    for replica in replicas:
        await_link(replica.connect())
    sentinels = [start_sentinel(start, tmp_path / f"sentinel{n}.conf", old) for n in range(3)]
    wait_until(lambda: all(map(knows_everyone, sentinels)))
    assert increment(sentinels[0]) == 1
    assert old.connect()("WAIT", 2, 0) == 2

    old.kill()
    set_patience(sentinels, 1000)
    assert wait_until(lambda: increment(sentinels[0]), timeout=120) == 2
    set_patience(sentinels, PATIENT_MS)
    new = next(replica for replica in replicas if replica.port == primary_port(sentinels[0]))
    assert f"\nreplicaof 127.0.0.1 {old.port}" not in new.args[0].read_text()

    # Sentinel disconnects the clients of a server that it reconfigures, so watch the logs.
    old.start()
    wait_until(lambda: "Loaded the primary's snapshot" in old.log())
    wait_until(lambda: new.connect()("WAIT", 2, 100) == 2)
    for server in {old, *replicas} - {new}:
        await_offset(new.connect(), server.connect())
        assert server.connect()("GET", "counter") == b"2"


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_twemproxy_spreads_keys_and_carries_redis_benchmark(start, tmp_path):
    servers, port = [start() for _ in range(3)], free_port()
    config = copy_example("nutcracker.yml", tmp_path / "nutcracker.yml", {
        ":22121": f":{port}", **{f":{7001 + n}:": f":{s.port}:" for n, s in enumerate(servers)}})
    proxy = subprocess.Popen([shutil.which("nutcracker") or "/usr/sbin/nutcracker", "-c", config,
                              "-a", "127.0.0.1", "-s", str(free_port()), "-o", tmp_path / "log"])
    try:
        wait_until(lambda: is_listening(port))
        keys = [f"key {n}" for n in range(300)]
        with contextlib.closing(Client(("127.0.0.1", port))) as client:
            assert client.pipeline(["SET", key, key] for key in keys) == ["OK"] * len(keys)
            assert client("MGET", *keys) == [key.encode() for key in keys]
        sizes = [server.connect()("DBSIZE") for server in servers]
        assert sum(sizes) == len(keys) and min(sizes) > 50
        subprocess.run(["redis-benchmark", "-p", str(port), "-t", "set,get", "-n", "2000",
                        "-r", "1000", "-q"], check=True, capture_output=True, timeout=60)
        stats = [server.connect().info("commandstats") for server in servers]
        assert sum(int(each["cmdstat_get"].split(",")[0][len("calls="):]) for each in stats) >= 2000
    finally:
        proxy.kill()
        proxy.wait()
