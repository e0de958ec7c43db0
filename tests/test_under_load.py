"""Every model, among other threads and in a process that is not ours to change."""

import multiprocessing
import os
import random
import re
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import scsmiv
from scsmiv import _parallel, _progress
from scsmiv._errors import collected
from tests.conftest import ROOT
from tests.test_contract import MODELS, trial
from tests.test_parallel import PATIENCE, Terminal

CASES = {name: case for name, case in MODELS.items() if "," not in name}
CASES["SCSM, censoring"] = replace(
    MODELS["SCSM"], options={"censoring": "~ poor"}, fitting={"method": "published"}
)
every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)
PACKAGE = str(Path(scsmiv.__file__).parent)


def fitted(case, **fitting):
    with collected():
        model = case.model.from_formula(case.formula, trial(120), **case.options)
        return model.fit(**{"n_resamples": 40, **case.fitting, **fitting})


def analysed(case):
    results = fitted(case)
    with collected():
        return results.summary().as_text(), case.numbers(results).tobytes()


@contextmanager
def on_entering_each_function(action):
    """Act when this thread first enters each function of the package."""
    seen, before = set(), sys.gettrace()
    # How often the caller looks at its workers depends on the clock.
    timed = (_parallel.__file__, _progress.__file__)

    def trace(frame, event, argument):
        code = frame.f_code
        file = code.co_filename
        if file.startswith(PACKAGE) and file not in timed and code not in seen:
            seen.add(code)
            action(code.co_qualname)

    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(before)


@every_case
def test_no_fit_waits_for_another(case):
    """Two fits meet inside every function, which a lock around any would prevent."""
    alone, together, met = analysed(case), threading.Barrier(2, timeout=PATIENCE), []

    def meet(name):
        met.append(name)
        together.wait()

    def in_step(_):
        with on_entering_each_function(meet):
            return analysed(case)

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(in_step, range(2))) == [alone, alone]
    assert met[::2] == met[1::2] and len(met) > 200


def test_all_models_at_once_give_the_numbers_that_each_gives_alone():
    with ThreadPoolExecutor(len(CASES)) as pool:
        together = list(pool.map(analysed, CASES.values(), timeout=PATIENCE))
    assert together == [analysed(case) for case in CASES.values()]


def global_state():
    legacy = np.random.get_state()  # noqa: NPY002
    return {
        "warning filters": (id(warnings.filters), list(warnings.filters)),
        "warning display": warnings.showwarning,
        "start method": multiprocessing.get_start_method(allow_none=True),
        "matplotlib": list(dict.items(matplotlib.rcParams)),
        "figures": plt.get_fignums(),
        "numpy's random state": (legacy[1].tobytes(), legacy[2]),
        "random state": random.getstate(),
        "printing": (np.get_printoptions(), pd.get_option("display.float_format")),
        "streams": (sys.stdout, sys.stderr),
        "Ctrl-C": signal.getsignal(signal.SIGINT),
    }


@every_case
def test_no_global_state_is_touched_even_for_a_moment(case):
    analysed(case)  # libraries add filters of their own when they are imported
    before, environment, touched = global_state(), dict(os.environ), []

    def compare(place):
        touched.extend((place, k) for k, v in global_state().items() if v != before[k])

    with on_entering_each_function(compare), collected():
        results = fitted(case, seed=None)
        results.summary().as_html()
        case.numbers(results)
        for name in dir(results):
            if name.startswith("plot") and "censoring" not in case.options:
                getattr(results, name)(ax=Figure().subplots())
    compare("the end")
    assert not touched and os.environ == environment


def test_a_new_process_needs_no_stderr_and_can_still_choose_its_start_method():
    code = """
import multiprocessing, sys, traceback
sys.excepthook = lambda *error: traceback.print_exception(*error, file=sys.stdout)
sys.stderr = None
from tests.test_under_load import CASES, _progress, fitted
_progress.DELAY = 0
for case in CASES.values():
    fitted(case, n_resamples=260).summary()
multiprocessing.set_start_method("spawn")
print("done")
"""
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True)
    assert run.stdout.decode().strip() == "done"


class InterruptedScreen(Terminal):
    """A terminal at which Ctrl-C is pressed as soon as resampling shows."""

    def write(self, text):
        super().write(text)
        if re.search("ootstrap|esampling", text):
            signal.raise_signal(signal.SIGINT)


@every_case
def test_resampling_shows_progress_and_stops_on_an_interrupt(case, monkeypatch):
    analysed(case)
    threads, screen = set(threading.enumerate()), InterruptedScreen()
    monkeypatch.setattr(_progress, "DELAY", 0)
    monkeypatch.setattr(_progress, "_INTERVAL", 0)
    monkeypatch.setattr(sys, "stderr", screen)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            results = fitted(case, n_resamples=1_000_000)
            case.numbers(results)
            results.extrapolate(2000, families=["weibull"])  # all that Unadjusted draws
    finally:
        signal.signal(signal.SIGINT, previous)
    assert screen.getvalue().endswith(" \r")
    for worker in set(threading.enumerate()) - threads:
        worker.join(PATIENCE)
        assert not worker.is_alive()
