"""For tests in which clients affect one another."""
import concurrent.futures
import random


def together(server, tasks):
    """Calls each `task(client, rng)` on its own thread and connection; returns their results."""
    with concurrent.futures.ThreadPoolExecutor(len(tasks)) as pool:
        futures = [pool.submit(task, server.connect(), random.Random(seed))
                   for seed, task in enumerate(tasks)]
        return [future.result() for future in futures]


def drain(client):
    """All the pushes that were sent to a RESP3 client so far."""
    client.send("PING")
    return list(iter(client.read, "PONG"))
