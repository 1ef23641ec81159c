"""Prometheus's redis_exporter."""
import http.client
import subprocess

from support import ROOT, free_port, wait_until

EXPORTER = ROOT / "build/unpacked/prometheus-redis-exporter/usr/bin/prometheus-redis-exporter"


def scrape(port):
    """The samples by name and labels; None until the exporter listens."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", "/metrics")
        lines = connection.getresponse().read().decode().splitlines()
    except ConnectionRefusedError:
        return None
    finally:
        connection.close()
    samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    return {name: float(value) for name, value in samples}


def test_a_scrape_has_the_figures_and_no_errors(server, tmp_path):
    client, port, log = server.connect(), free_port(), tmp_path / "exporter.log"
    client.pipeline([("SET", "a", 1, "EX", 1000), ("GET", "a"), ("RPUSH", "jobs", 1, 2, 3),
                     ("XADD", "events", "*", "f", "v"), ("XGROUP", "CREATE", "events", "g", 0)])
    with log.open("w") as output, subprocess.Popen(
            [EXPORTER, f"-redis.addr=redis://127.0.0.1:{server.port}",
             f"-web.listen-address=127.0.0.1:{port}", "-check-keys=job*", "-check-streams=events",
             "-export-client-list", "-include-config-metrics"], stderr=output, env={}) as exporter:
        try:
            metrics = wait_until(lambda: scrape(port))
        finally:
            exporter.kill()
    expected = {
        "redis_up": 1,
        'redis_exporter_last_scrape_error{err=""}': 0,
        'redis_db_keys{db="db0"}': 3,
        'redis_db_keys_expiring{db="db0"}': 1,
        'redis_commands_total{cmd="get"}': 1,
        'redis_key_size{db="db0",key="jobs"}': 3,
        'redis_stream_groups{db="db0",stream="events"}': 1,
        "redis_connected_clients": 2,
        "redis_config_maxmemory": 0,
    }
    assert {name: metrics.get(name) for name in expected} == expected
    assert metrics["redis_memory_used_bytes"] > 0 and "redis_slowlog_length" in metrics
    assert "level=error" not in log.read_text()
