"""The scenarios in node/, each of which fails by throwing."""
import pathlib
import shutil
import subprocess

import pytest

from support import ROOT

SCENARIOS = sorted(pathlib.Path(__file__).with_name("node").glob("*.mjs"))


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda path: path.stem)
def test_the_scenario_runs_to_its_end(server, tmp_path, scenario):
    (tmp_path / "node_modules").symlink_to(ROOT / "build/interop/node_modules")
    subprocess.run(["node", shutil.copy(scenario, tmp_path), str(server.port)], check=True,
                   timeout=120)
