"""Time a piece of work, in Python or in R, and write the figures."""

import functools
import json
import os
import resource
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pages import ROOT

TRIAL = ROOT / "tests" / "data" / "benchmark.csv"
CROSSOVER = TRIAL.with_name("crossover.csv")
IMMATURE = TRIAL.with_name("immature.csv")
TIMEREG = """
suppressMessages(library(timereg))
d <- read.csv(commandArgs(TRUE)[1])
once <- function() system.time(aalen(Surv(time, event) ~ Z, d, n.sim = 1000))[[3]]
cat(median(replicate(3, once())))
"""
_CALL = """
import json, sys, warnings
sys.path.insert(0, {folder!r})
from {work.__module__} import {work.__name__} as work
warnings.simplefilter("ignore", UserWarning)
print(json.dumps(work(*sys.argv[1:])))
"""

Figures = dict[str, float]


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Give the median time of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peak() -> float:
    """Give the most memory that this process has held, in bytes."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024)


def in_turn(works: dict[str, Callable[[], object]], rounds: int) -> Figures:
    """Time several things in turn, so that all meet the same load."""
    times = [[seconds(work) for work in works.values()] for _ in range(rounds)]
    return dict(zip(works, np.median(times, axis=0), strict=True))


def run(*command: object, **environment: str) -> str:
    """Run a program to its end, and give what it printed."""
    done = subprocess.run(
        [str(word) for word in command],
        env=os.environ | {"MPLBACKEND": "Agg"} | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stderr}")
    return done.stdout


@functools.cache
def measure(work: Callable[..., Figures], *arguments: object) -> Figures:
    """Call a module's function in a process of its own, once for all the tables.

    The function receives its arguments as text.
    """
    print("Running", work.__name__.lstrip("_"), *arguments, file=sys.stderr)
    program = _CALL.format(folder=str(ROOT / "scripts"), work=work)
    return json.loads(run(sys.executable, "-c", program, *arguments))


def rounded(value: float) -> str:
    """Write a number to three significant digits."""
    return f"{float(f'{value:.3g}'):,g}"


def took(value: float) -> str:
    """Write a time."""
    return f"{rounded(value)} s"


def memory(figures: Figures) -> str:
    """Write the peak memory of a workload."""
    return f"{figures['bytes'] / 1e9:.2f} GB"


@functools.cache
def in_r(package: str, program: str, path: Path) -> float | None:
    """Give the seconds that a program prints, if R has the package that it needs."""
    found = f'cat(requireNamespace("{package}", quietly = TRUE))'
    if not shutil.which("Rscript") or run("Rscript", "-e", found) != "TRUE":
        print(f"Skipping {package}: install R and that package", file=sys.stderr)
        return None
    print("Running", package, file=sys.stderr)
    return float(run("Rscript", "-e", "; ".join(program.split("\n")[1:-1]), path))


def yardstick() -> float | None:
    """Time timereg's `aalen` on 1,600 subjects."""
    return in_r("timereg", TIMEREG, TRIAL)
