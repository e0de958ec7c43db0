"""Time scsmiv beside its peers, and write the tables of docs/performance.md.

python scripts/benchmark.py [--public FOLDER]
"""

import argparse
import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from pages import ROOT, machine, publish, table
from workloads import WIDE, Figures, seconds

TRIAL = ROOT / "tests" / "data" / "benchmark.csv"
TIMEREG = """
suppressMessages(library(timereg))
d <- read.csv(commandArgs(TRUE)[1])
once <- function() system.time(aalen(Surv(time, event) ~ Z, d, n.sim = 1000))[[3]]
cat(median(replicate(3, once())))
"""
SUMMARY = f"""
import sys, pandas, scsmiv
print(scsmiv.SCSM.from_formula({WIDE!r}, pandas.read_csv(sys.argv[1])).fit().summary())
"""

Rows = Iterator[list[str]]


def run(*command: object, **environment: str) -> str:
    """Run a program to its end, and give what it printed."""
    return subprocess.run(
        [str(word) for word in command],
        env=os.environ | {"MPLBACKEND": "Agg"} | environment,
        capture_output=True,
        text=True,
        check=True,
    ).stdout


def measure(name: str, *arguments: object, **environment: str) -> Figures:
    """Run one of the workloads."""
    print(f"Running {name}", file=sys.stderr)
    script = ROOT / "scripts" / "workloads.py"
    return json.loads(run(sys.executable, script, name, *arguments, **environment))


def verdict(target: str, met: bool) -> str:
    """Say whether a target was met."""
    return f"{target}: {'met' if met else '**missed**'}"


def against_timereg() -> Rows:
    """Time a whole analysis of 1,600 subjects."""
    work = "1,600 subjects: both curves at every event time, six supremum tests"
    ours = measure("analysis", TRIAL)["seconds"]
    found = 'cat(requireNamespace("timereg", quietly = TRUE))'
    if not shutil.which("Rscript") or run("Rscript", "-e", found) != "TRUE":
        skipped = "skipped: needs R and timereg (Debian's `r-cran-timereg`)"
        print(f"The timereg row is {skipped}", file=sys.stderr)
        yield [work, f"{ours:.3f} s", skipped, ""]
        return
    peer = float(run("Rscript", "-e", "; ".join(TIMEREG.split("\n")[1:-1]), TRIAL))
    theirs = f"timereg's `aalen`, {peer:.1f} s: {peer / ours:.0f} times as long"
    yield [work, f"{ours:.3f} s", theirs, verdict("1/50 of it", 50 * ours <= peer)]


def a_million(report: Figures) -> Rows:
    """Time a million subjects."""
    fit, cox = measure("scaling"), measure("cox")["seconds"]
    small, large = fit["small"], fit["large"]
    yield [
        "A million subjects: `from_formula`, `fit`, `bse`",
        f"{large:.1f} s",
        f"lifelines' `CoxPHFitter`, {cox:.0f} s: {cox / large:.1f} times as long",
        verdict("1/10 of it", 10 * large <= cox),
    ]
    yield [
        "The same, over the time for 100,000",
        f"{large / small:.1f} times",
        f"100,000 subjects, {small:.2f} s",
        verdict("13 times", large <= 13 * small),
    ]
    taken, size = report["seconds"], report["bytes"] / 1e9
    yield [
        "A million subjects: `summary()` and `plot()`",
        f"{taken:.0f} s, peak {size:.2f} GB",
        "",
        verdict("a minute, 2 GB", taken <= 60 and size < 2),
    ]


def starting(public: Path | None) -> Rows:
    """Time a new process, and a new installation."""
    name, path = "SHIVA", public and public / "shiva.csv"
    if path is None:
        name, path = "500 simulated subjects", TRIAL.with_name("two_way.csv")
    # pip does this on installing, but not for an editable checkout.
    compileall.compile_dir(ROOT / "scsmiv", quiet=1)
    ours, imports = (
        seconds(lambda code=code: run(sys.executable, "-c", code, path), 7)
        for code in (SUMMARY, "import statsmodels.api, lifelines")
    )
    yield [
        f"A new process: import, fit and summary of {name}",
        f"{ours:.1f} s",
        f"`import statsmodels.api, lifelines`, {imports:.1f} s",
        verdict("within 1 s", ours <= imports + 1),
    ]
    with tempfile.TemporaryDirectory() as empty:
        taken = measure("first_fit", path, NUMBA_CACHE_DIR=empty)["seconds"]
    work = "Compiling, for the first fit and summary after installing"
    yield [work, f"{taken:.0f} s", "", verdict("20 s", taken < 20)]


def accuracy(report: Figures) -> str:
    """Tabulate the checks at a million rows."""
    errors = measure("accuracy", TRIAL)
    copied = "1,600 subjects copied 625 times give the same published"
    rows = [
        [f"{copied} curve", f"relative error {errors['estimates']:.0e}"],
        [f"{copied} standard errors, over 25", f"{errors['errors']:.0e}"],
        [
            "With no switching, B(3) is the arms' difference in Nelson-Aalen estimates",
            f"{errors['nelson_aalen']:.0e}",
        ],
        [
            "The default B(3) is near its true value, 0.6",
            f"{report['estimate']:.4f}, standard error {report['se']:.4f}",
        ],
    ]
    return table(["Check on a million simulated subjects", "Result"], rows)


def main() -> None:
    """Run everything, which takes a few minutes on an otherwise idle machine."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--public", type=Path, help="folder of shiva.csv and vitd.csv")
    public = parser.parse_args().public
    report = measure("report")
    rows = [*against_timereg(), *a_million(report), *starting(public)]
    if public:
        plain, age = measure("exposure", public / "vitd.csv").values()
        work = "Vitamin D cohort, a continuous exposure: fit and summary"
        taken = f"{plain:.1f} s; with age, {age:.1f} s"
        rows.append([work, taken, "", verdict("5 s", max(plain, age) < 5)])
    names = ("numpy", "pandas", "numba", "lifelines")
    libraries = ", ".join(f"{name} {version(name)}" for name in names)
    parts = {
        "machine": f"Measured on {machine()}, with {libraries}.",
        "speed": table(["Work", "scsmiv", "Beside", "Target"], rows),
        "accuracy": accuracy(report),
    }
    publish("performance.md", parts, write=True)


if __name__ == "__main__":
    main()
