import subprocess
import sys

import redis
import rq


def test_a_worker_runs_dependent_jobs_and_records_failures(server):
    queue = rq.Queue(connection=redis.Redis("127.0.0.1", server.port))
    squares = [queue.enqueue("operator.mul", n, n) for n in range(5)]
    dependent = queue.enqueue("operator.add", 40, 2, depends_on=squares)
    failing = queue.enqueue("operator.truediv", 1, 0, retry=rq.Retry(max=1))
    assert dependent.get_status() == "deferred"

    subprocess.run([sys.executable, "-m", "rq.cli", "worker", "--burst",
                    "--url", f"redis://127.0.0.1:{server.port}"], check=True, timeout=120)

    assert [job.return_value() for job in [*squares, dependent]] == [0, 1, 4, 9, 16, 42]
    assert queue.failed_job_registry.get_job_ids() == [failing.id]
    assert "ZeroDivisionError" in failing.latest_result().exc_string
    assert queue.is_empty()
