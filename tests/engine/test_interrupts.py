"""Kernels work in stretches, which change no result and let Ctrl-C through."""

from itertools import pairwise

import pytest
from numpy.testing import assert_array_equal

import scsmiv
from scsmiv import _parallel, _progress
from scsmiv._engine import passes
from scsmiv._scsm.estimator import sweep
from tests.trials import WIDE, fit, quietly, two_way


@pytest.mark.parametrize("method", ["stabilized", "published"])
def test_results_do_not_depend_on_where_a_kernel_pauses(monkeypatch, method):
    def numbers():
        results = fit(two_way()[:80], WIDE, method, fitting={"n_resamples": 20})
        curve = results.cumulative("direct", [results.max_time / 2, results.max_time])
        return [*results.bse, *curve.to_numpy().flat, results.test_null().pvalue]

    whole = numbers()
    monkeypatch.setattr(_parallel, "_STRETCH", 1)
    assert_array_equal(numbers(), whole)


def aalen(data):
    return quietly(scsmiv.Aalen.from_formula("Surv(time, event) ~ Z", data).fit)


@pytest.mark.parametrize(
    ("module", "kernel", "work"),
    [
        (sweep, "_sweep", fit),
        (passes, "_walk_turns", lambda data: fit(data).bse),
        (passes, "_walk_turns", lambda data: aalen(data).bse),
    ],
)
def test_progress_shows_and_ctrl_c_is_seen_within_a_kernels_work(
    monkeypatch, module, kernel, work
):
    original, calls, lines = getattr(module, kernel), [], []

    def counted(*args):
        calls.append(args)
        return original(*args)

    def interrupt(line):
        if calls and "so far" in line:
            lines.append(line)
            raise KeyboardInterrupt

    monkeypatch.setattr(module, kernel, counted)
    monkeypatch.setattr(_progress, "tell", interrupt)
    monkeypatch.setattr(_progress, "DELAY", 0)
    monkeypatch.setattr(_progress, "_INTERVAL", 0)
    monkeypatch.setattr(_parallel, "_STRETCH", 1)
    with pytest.raises(KeyboardInterrupt):
        work(two_way())
    assert len(calls) == len(lines) == 1
    assert (0, 1) in pairwise(arg for arg in calls[0] if isinstance(arg, int))


@pytest.mark.parametrize(
    ("method", "options", "label"),
    [
        ("summary", {}, "Summary"),
        ("outcomes", {}, "Outcomes"),
        ("sensitivity", {"direct": [0, 0.01]}, "Sensitivity"),
    ],
)
def test_the_steps_of_one_call_share_one_line(monkeypatch, method, options, label):
    # With a line of its own, each short step would end before its delay had passed.
    results, lines = fit(two_way(), exclusion=True), []
    monkeypatch.setattr(_progress, "tell", lines.append)
    monkeypatch.setattr(_progress, "DELAY", 0)
    monkeypatch.setattr(_progress, "_INTERVAL", 0)
    quietly(getattr(results, method), **options)
    assert {line.split(":")[0].strip() for line in lines if line.strip()} == {label}
