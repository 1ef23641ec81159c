"""Runs fuzz targets one after another: each for a time, or else for a fixed number of inputs."""
import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from seeds import ROOT, SEEDS

BUILD = ROOT / "build/fuzz"
# Commands get only their seeds: coverage varies with background threads, and mutations with it.
QUICK_RUNS = {"resp": 20_000, "config": 2000, "restore": 10_000, "rdb": 5000, "aof": 3000,
              "commands": 0}
# An input is a few kilobytes, so one that needs this much time or memory is a finding.
LIMITS = ["-max_len=4096", "-timeout=25", "-malloc_limit_mb=256"]


def fuzz(target, seconds, scratch):
    """A timed run keeps its corpus for the next; a quick one starts from the seeds alone."""
    corpus = (BUILD if seconds else scratch) / "corpus" / target
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS[target]()):
        (corpus / f"seed-{number}").write_bytes(seed)
    # Compared values include addresses, which differ from run to run.
    bounds = ([f"-max_total_time={seconds}"] if seconds
              else [f"-runs={QUICK_RUNS[target]}", "-seed=1", "-reload=0", "-use_cmp=0"])
    log = BUILD / f"{target}.log"
    with log.open("w") as output:
        status = subprocess.call(
            [BUILD / f"fuzz_{target}", corpus, *LIMITS, *bounds, "-print_funcs=0", "-entropic=0",
             f"-artifact_prefix={BUILD}/{target}-"], cwd=scratch, stderr=output)
    lines = log.read_text(errors="replace").splitlines()
    shown = [line for line in lines if not re.match(r"#\d+\t", line)] if status else lines[-1:]
    print(f"{target}:", "\n".join(shown), flush=True)
    return status == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int)
    parser.add_argument("targets", nargs="+", choices=list(SEEDS))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        passed = [fuzz(target, options.seconds, Path(scratch)) for target in options.targets]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
