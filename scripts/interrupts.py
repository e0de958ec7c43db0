"""Measure how long large work stays silent, and how soon Ctrl-C stops it.

All times are the process's CPU time, so that a busy machine changes little. With
several threads at work that is more than the time on the clock. It needs POSIX timers.
"""

import argparse
import io
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

import scsmiv
from scsmiv import _progress
from scsmiv._errors import collected

FORMULA = "Surv(start, stop, event) ~ tv(Z, switch=switch) + iv(Z)"
WHY = {"progression": "progression", "switching": "~ poor * metastatic"}
FITS: dict[str, tuple[Any, dict[str, Any], dict[str, Any]]] = {
    "SCSM": (scsmiv.SCSM, {"exclusion": True}, {"n_resamples": 1000}),
    "SCSM, censoring": (scsmiv.SCSM, {"censoring": "~ poor"}, {"n_resamples": 1000}),
    "Aalen": (scsmiv.Aalen, {}, {"n_resamples": 1000}),
    "RPSFTM": (scsmiv.RPSFTM, {"cutoff": "cutoff"}, {}),
    "RPSFTM, Cox": (scsmiv.RPSFTM, {"cutoff": "cutoff"}, {"test": "cox"}),
    "Two-stage": (scsmiv.TwoStage, {"cutoff": "cutoff", **WHY}, {}),
    "Two-stage, simple": (scsmiv.TwoStage, WHY, {"method": "simple"}),
    "IPCW": (scsmiv.IPCW, WHY, {}),
}
Work = Callable[[], Any]


class Screen(io.StringIO):
    """A terminal that notes when it is written to."""

    def __init__(self) -> None:
        super().__init__()
        self.times: list[float] = []

    def isatty(self) -> bool:
        """Say that it is one."""
        return True

    def write(self, text: str) -> int:
        """Note the time."""
        self.times.append(time.process_time())
        return len(text)


def watch(work: Work) -> tuple[float, float, float]:
    """Return the time taken, and the longest with no progress and with no signals."""
    heard, screen, start = [], Screen(), time.process_time()
    signal.signal(signal.SIGPROF, lambda *_: heard.append(time.process_time()))
    signal.setitimer(signal.ITIMER_PROF, 0.02, 0.02)
    with redirect_stderr(screen):
        work()
    signal.setitimer(signal.ITIMER_PROF, 0)
    end = time.process_time()
    silent, deaf = (np.diff([start, *t, end]).max() for t in (screen.times, heard))
    return end - start, silent, deaf


def interrupt(work: Work, after: float) -> float:
    """Return the time from an interrupt until the work and its threads have ended."""
    threads, due = set(threading.enumerate()), time.process_time() + after
    signal.signal(signal.SIGPROF, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_PROF, after)
        work()
        signal.setitimer(signal.ITIMER_PROF, 0)
    except KeyboardInterrupt:
        for thread in set(threading.enumerate()) - threads:
            thread.join()
        return max(time.process_time() - due, 0.0)
    return np.nan


def pieces(
    name: str, trial: Any, n_resamples: int, folder: Path
) -> Iterator[tuple[str, Callable[[], Work]]]:
    """Yield each piece of work, as a function that readies it with nothing cached."""
    kind, options, fitting = FITS[name]
    formula = FORMULA.removesuffix(" + iv(Z)") if kind is scsmiv.Aalen else FORMULA
    read = partial(kind.from_formula, f"{formula} + poor", trial, **options)
    fit = partial(read().fit, **{"n_resamples": n_resamples, **fitting})
    yield "from_formula", lambda: read
    yield "fit", lambda: fit
    yield "summary", lambda: fit().summary
    if kind is scsmiv.Aalen:
        return
    yield "sensitivity", lambda: getattr(fit(), "sensitivity", int)
    yield "save", lambda: partial(fit().save, folder / "fit")
    results = getattr(scsmiv, f"{kind.__name__}Results")
    yield "load", lambda: partial(results.load, folder / "fit")

    def report(fitted: Any) -> None:
        scsmiv.compare_methods({name: fitted}).save_report(folder / "report.html")

    yield "save_report", lambda: partial(report, fit())


def main() -> None:
    """Print a row for each piece of work, and fail if any is too slow to answer."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(FITS))
    parser.add_argument("--subjects", type=int, default=100_000)
    parser.add_argument("--resamples", type=int, default=20, help="of the bootstrap")
    arguments = parser.parse_args()
    vars(_progress)["time"] = SimpleNamespace(monotonic=time.process_time)
    small, large = (
        scsmiv.simulate_trial(n, design="crossover", seed=0)
        for n in (200, arguments.subjects)
    )
    worst = np.zeros(2)
    print(f"{'Seconds':32}  in all  silent    deaf to stop")
    with tempfile.TemporaryDirectory() as place, collected():
        for name in arguments.models:
            for _, ready in pieces(name, small, 2, Path(place)):
                ready()()  # to import and compile
            for label, ready in pieces(name, large, arguments.resamples, Path(place)):
                total, silent, deaf = watch(ready())
                stop = interrupt(ready(), 0.4 * total) if total > 1 else np.nan
                worst = np.fmax(worst, [silent, np.fmax(deaf, stop)])
                row = "".join(f"{x:8.2f}" for x in (total, silent, deaf, stop))
                print(f"{name + ': ' + label:32}{row}", flush=True)
    sys.exit(bool(worst[0] > _progress.DELAY + 2 or worst[1] > 2))


if __name__ == "__main__":
    main()
