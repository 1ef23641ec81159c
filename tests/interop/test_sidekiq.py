import os
import pathlib
import subprocess

from support import wait_until

JOBS = pathlib.Path(__file__).resolve().with_name("sidekiq_jobs.rb")


def test_immediate_bulk_and_scheduled_jobs_run_and_a_bad_one_is_buried(server):
    env = {**os.environ, "REDIS_URL": f"redis://127.0.0.1:{server.port}"}
    env.pop("REDIS_PROVIDER", None)
    client = server.connect()
    subprocess.run(["/usr/bin/ruby", JOBS], env=env, check=True, timeout=60)
    with subprocess.Popen(["/usr/bin/sidekiq", "-r", JOBS, "-c", "4"], env=env) as sidekiq:
        try:
            wait_until(lambda: client("LLEN", "squares") == 50 and client("ZCARD", "dead") == 1)
            wait_until(lambda: client("SCARD", "processes") == 1)
            sidekiq.terminate()
            assert sidekiq.wait(60) == 0
        finally:
            sidekiq.kill()
    assert sorted(map(int, client("LRANGE", "squares", 0, -1))) == [n * n for n in range(50)]
    assert client("MGET", "stat:processed", "stat:failed") == [b"51", b"1"]
