"""Time scsmiv beside its peers, and write the tables of docs/performance.md.

python scripts/benchmark.py [TABLE ...] [--public FOLDER] [--print]
"""

import argparse
import compileall
import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from pages import ROOT, machine, publish, table
from workloads import WIDE, Figures, seconds

TRIAL = ROOT / "tests" / "data" / "benchmark.csv"
CROSSOVER = TRIAL.with_name("crossover.csv")
IMMATURE = TRIAL.with_name("immature.csv")
METHODS = {
    "rpsftm": "RPSFTM",
    "simple": "Two-stage, simple",
    "g-estimation": "Two-stage, g-estimation",
    "ipcw": "IPCW",
}
# Measured elsewhere, in one run, in seconds: trtswitch 0.2.5 by default and by Brent's
# method, and timereg's yardstick.
TRTSWITCH = {
    "rpsftm": (3.1, 0.65),
    "simple": (0.25,),
    "g-estimation": (99, 25),
    "ipcw": (9.9,),
}
YARDSTICK = 6.8
TIMEREG = """
suppressMessages(library(timereg))
d <- read.csv(commandArgs(TRUE)[1])
once <- function() system.time(aalen(Surv(time, event) ~ Z, d, n.sim = 1000))[[3]]
cat(median(replicate(3, once())))
"""
FLEXSURV = """
suppressMessages(library(flexsurv))
d <- read.csv(commandArgs(TRUE)[1])
set.seed(0)
f <- Surv(time, event) ~ 1
usual <- c("exp", "weibull", "gompertz", "lnorm", "llogis", "gamma", "gengamma")
scales <- c("hazard", "odds", "normal")
splines <- expand.grid(k = 1:2, on = scales, stringsAsFactors = FALSE)
plain <- function(x, a) try(flexsurvreg(f, data = a, dist = x, hessian = F), T)
rp <- function(k, on, a) flexsurvspline(f, data = a, k = k, scale = on, hessian = F)
bent <- function(...) try(rp(...), T)
both <- function(a) c(Map(plain, usual, a), Map(bent, splines$k, splines$on, a))
drawn <- function(a) both(list(a[sample(nrow(a), replace = TRUE), ]))
cat(system.time(for (i in 1:10) lapply(split(d, d$Z), drawn))[[3]] / 10)
"""
SUMMARY = f"""
import sys, pandas, scsmiv
print(scsmiv.SCSM.from_formula({WIDE!r}, pandas.read_csv(sys.argv[1])).fit().summary())
"""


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
def measure(name: str, *arguments: object) -> Figures:
    """Run one of the workloads, once however many tables use it."""
    print("Running", name, *arguments, file=sys.stderr)
    script = ROOT / "scripts" / "workloads.py"
    return json.loads(run(sys.executable, script, name, *arguments))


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


def curves(public: Path | None) -> str:
    """Time a whole analysis of three trials."""
    trials = [  # with the seconds of ivsacim 2.1.0, measured elsewhere
        ("SHIVA, 193 patients", public and public / "shiva.csv", 0.42),
        ("500 simulated subjects", TRIAL.with_name("two_way.csv"), 5.7),
        ("1,600 simulated subjects", TRIAL, 155),
    ]
    rows = []
    for name, path, ivsacim in trials:
        if path:
            ours, timereg = measure("analysis", path)["seconds"], ""
            if path == TRIAL and (peer := yardstick()):
                timereg = f"{took(peer)}, {peer / ours:.0f} times as long"
            rows.append([name, took(ours), took(ivsacim), timereg])
    header = ["Trial", "scsmiv", "ivsacim, measured elsewhere", "timereg, in this run"]
    return table(header, rows)


def start(public: Path | None) -> str:
    """Time a new process, and a new installation."""
    name, path = "SHIVA", public and public / "shiva.csv"
    if path is None:
        name, path = "500 simulated subjects", TRIAL.with_name("two_way.csv")
    print("Running new processes", file=sys.stderr)
    # pip does this on installing, but not for an editable checkout.
    compileall.compile_dir(ROOT / "scsmiv", quiet=1)
    with tempfile.TemporaryDirectory() as cache:

        def process(code: str, repeats: int) -> float:
            command = sys.executable, "-c", code, path
            return seconds(lambda: run(*command, NUMBA_CACHE_DIR=cache), repeats)

        first, later = process(SUMMARY, 1), process(SUMMARY, 5)
        imports = process("import statsmodels.api, lifelines", 5)
    ivsacim = "ivsacim, measured elsewhere: 0.8 s" if public else ""
    rows = [
        ["The first time after installing", took(first), ivsacim],
        ["In a later process", took(later), ivsacim],
        ["The first over the later", f"{first / later:.1f} times", ""],
        ["Only `import statsmodels.api, lifelines`", "", took(imports)],
    ]
    return table([f"Import, fit and summary of {name}", "scsmiv", "Peer"], rows)


def million(public: Path | None) -> str:
    """Time a million subjects."""
    fit, cox = measure("scaling"), measure("cox")["seconds"]
    small, large, summary = fit["small"], fit["large"], measure("large_summary")
    rows = [
        ["100,000 subjects: `from_formula`, `fit` and `bse`", took(small), ""],
        [
            "A million subjects: the same",
            f"{took(large)}, {large / small:.1f} times as long",
            f"lifelines' `CoxPHFitter` on the arm alone: {took(cox)}",
        ],
        [
            "A million subjects: `summary()` and `plot()`",
            f"{took(summary['seconds'])}, in {memory(summary)}",
            "",
        ],
    ]
    return table(["Work", "scsmiv", "Peer, in this run"], rows)


def doses(public: Path | None) -> str:
    """Time a continuous exposure."""
    times, rows = measure("doses"), []
    for key, work in (("fit", "fit and `bse`"), ("summary", "fit and summary")):
        small, large = times[f"small {key}"], times[f"large {key}"]
        rows += [
            [f"700 distinct doses: {work}", took(small)],
            ["7,000: the same", f"{took(large)}, {large / small:.1f} times as long"],
        ]
    rows.append(["100,000: the same", f"{took(times['huge'])}, in {memory(times)}"])
    if public:
        plain, age = map(took, measure("exposure", public / "vitd.csv").values())
        rows.append(["Vitamin D cohort: fit and summary", f"{plain}; with age, {age}"])
    return table(["Work", "Time"], rows)


def bootstrap(public: Path | None) -> str:
    """Time the methods for switching, with 1,000 resamples."""
    rows, peer = [], yardstick()
    for method, name in METHODS.items():
        path = CROSSOVER
        if method == "ipcw":
            if public is None:
                continue
            name, path = "IPCW, on SHIVA", public / "shiva_long.csv"
        ours, theirs = measure("bootstrap", method, path)["seconds"], TRTSWITCH[method]
        share, faster = "", ""
        if peer:
            share = f"1/{peer / ours:.1f}"
            faster = "; ".join(f"{t / YARDSTICK * peer / ours:.1f}" for t in theirs)
        rows.append([name, took(ours), share, "; ".join(map(took, theirs)), faster])
    header = [
        "Method",
        "scsmiv",
        f"Share of timereg's {took(peer) if peer else 'time'}",
        "trtswitch, measured elsewhere",
        "Times as fast as trtswitch",
    ]
    return table(header, rows)


def growth(public: Path | None) -> str:
    """Time the methods for switching on ever larger trials."""
    rows = []
    for method, name in METHODS.items():
        figures = measure("growth", method)
        times = [figures[n] for n in ("1000", "10000", "100000")]
        ratios = f"{times[1] / times[0]:.1f}; {times[2] / times[1]:.1f}"
        rows.append([name, *map(took, times), ratios, memory(figures)])
    largest = f"100,000, in {figures['rows'] / 1e6:.1f} million rows"
    header = ["1,000 subjects", "10,000", largest, "Growth at each step", "Peak memory"]
    return table(["Method", *header], rows)


def options(public: Path | None) -> str:
    """Time what subsequent= and iterative parameter estimation add."""
    times, rows = measure("options", CROSSOVER), []
    for key, work in {
        "scsm": "`subsequent=`: the structural model's fit",
        "summary": "`subsequent=`: its fit and summary",
        "g-estimation": "`subsequent=`: two-stage g-estimation",
        "ipcw": "`subsequent=`: IPCW",
        "iterative": '`test="weibull"`: RPSFTM, on `crossover.csv`',
    }.items():
        plain, full = times[f"{key} 0"], times[f"{key} 1"]
        rows.append([work, took(plain), took(full), f"{full / plain:.1f}"])
    return table(["Option and work", "Without", "With", "Ratio"], rows)


def extrapolation(public: Path | None) -> str:
    """Time an extrapolation, and flexsurv's refits of a few resamples."""
    figures, peer = measure("extrapolation", IMMATURE), ""
    small, large = figures["small"], figures["large"]
    if once := in_r("flexsurv", FLEXSURV, IMMATURE):
        peer = f"{took(1000 * once)}, {1000 * once / small:.0f} times as long"
    grown = f"{took(large)}, {large / small:.1f} times as long, in {memory(figures)}"
    rows = [["400", took(small), peer], ["4,000", grown, ""]]
    return table(["Subjects", "scsmiv", "flexsurv, in this run"], rows)


def report(public: Path | None) -> str:
    """Time and weigh a report."""
    figures = measure("report", CROSSOVER)
    rows = [
        ["The four fits", took(figures["fitting"])],
        ["`compare_methods` and `save_report`", took(figures["saving"])],
        ["The HTML file", f"{figures['bytes'] / 1e6:.2f} MB"],
    ]
    return table(["Work", "Cost"], rows)


def accuracy(public: Path | None) -> str:
    """Tabulate the checks at a million rows."""
    errors, curve = measure("accuracy", TRIAL), measure("large_summary")
    copied = "1,600 subjects copied 625 times give the same published"
    rows = [
        [f"{copied} curve", f"relative error {errors['estimates']:.0e}"],
        [f"{copied} standard errors, divided by 25", f"{errors['errors']:.0e}"],
        [
            "With no switching, B(3) is the arms' difference in Nelson-Aalen estimates",
            f"{errors['nelson_aalen']:.0e}",
        ],
        [
            "The stabilized B(3) is near its true value, 0.6",
            f"{curve['estimate']:.4f}, standard error {curve['se']:.4f}",
        ],
    ]
    return table(["Check on a million simulated subjects", "Result"], rows)


TABLES = {
    make.__name__: make
    for make in (
        curves,
        start,
        million,
        doses,
        bootstrap,
        growth,
        options,
        extrapolation,
        report,
        accuracy,
    )
}


def main() -> None:
    """Measure the chosen tables, and write each as soon as it is done."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"by default all: {' '.join(TABLES)}")
    parser.add_argument(
        "--public",
        type=Path,
        default=os.environ.get("SCSMIV_PUBLIC_DATA"),
        help="folder of the public trials; by default SCSMIV_PUBLIC_DATA",
    )
    parser.add_argument("--print", action="store_true", help="leave the page as it is")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.tables if name not in TABLES]:
        parser.error(f"no table is called {unknown[0]}; choose from {' '.join(TABLES)}")
    public = arguments.public
    for name in ("shiva.csv", "shiva_long.csv", "vitd.csv") if public else ():
        if not (public / name).is_file():
            parser.error(f"{public} has no {name}")

    names = ("numpy", "pandas", "numba", "lifelines")
    libraries = ", ".join(f"{name} {version(name)}" for name in names)
    parts = {"machine": f"Measured on {machine()}, with {libraries}."}
    for name in arguments.tables or TABLES:
        text = TABLES[name](public)
        print(text, end="\n\n", flush=True)
        if not arguments.print:
            publish("performance.md", parts | {name: text}, write=True)


if __name__ == "__main__":
    main()
