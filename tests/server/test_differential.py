"""Runs each scenario of differential/. DUOKV_SEED picks other random sequences."""
import collections
import importlib
import os
import pkgutil
import random

import pytest

import differential
from support import Error

SCENARIOS = [module.name for module in pkgutil.iter_modules(differential.__path__)]


def outcome(client, check):
    reply = client.read()
    if reply is not None and not isinstance(reply, Error):
        reply = check.normalise(reply)
    return differential.typed(reply), sorted(client.null_types)


@pytest.mark.parametrize("resp", [2, 3])
@pytest.mark.parametrize("name", SCENARIOS)
def test_replies_equal_those_of_redis(start, name, resp):
    scenario = importlib.import_module(f"differential.{name}")
    settings = getattr(scenario, "SETTINGS", {})
    ours = start(**settings).connect(resp)
    theirs = start(redis=True, **settings).connect(resp)
    rng = random.Random(f"{name} {resp} {os.environ.get('DUOKV_SEED', 1)}")
    recent = collections.deque(maxlen=12)
    for _ in range(getattr(scenario, "STEPS", 4000)):
        check = scenario.command(rng)
        if not isinstance(check, differential.Check):
            check = differential.Check(check, lambda reply: reply)
        recent.append(repr(check.args)[:300])
        ours.send(*check.args)
        theirs.send(*check.args)
        assert outcome(ours, check) == outcome(theirs, check), "after\n" + "\n".join(recent)
