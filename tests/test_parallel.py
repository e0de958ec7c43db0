import io
import sys
import threading
import warnings
from types import SimpleNamespace

import joblib
import pytest

from scsmiv import DataWarning, _parallel, _progress
from scsmiv._cached import cached_property
from scsmiv._errors import Notice, announce, collected
from scsmiv._parallel import checkpoint, run_all, run_jobs

RUNNERS = {
    "cores": lambda work, pieces: run_all(work, pieces, 1, "work"),
    "one job": lambda work, pieces: run_jobs(work, pieces, None, "work"),
    "threads": lambda work, pieces: run_jobs(work, pieces, 2, "work", "threads"),
}
every_runner = pytest.mark.parametrize("run", RUNNERS.values(), ids=RUNNERS)
PATIENCE = 60  # seconds; only a failing test waits so long


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def no_delay(monkeypatch):
    monkeypatch.setattr(_progress, "DELAY", 0)
    monkeypatch.setattr(_progress, "_INTERVAL", 0)


def noisy(piece):
    announce([Notice(DataWarning, f"piece {piece}", code="piece")])
    return piece**2


@every_runner
def test_results_and_warnings_come_in_order_and_point_to_the_caller(run):
    with pytest.warns(DataWarning) as caught:
        assert run(noisy, range(20)) == [i**2 for i in range(20)]
    assert [str(w.message) for w in caught] == [f"piece {i}" for i in range(20)]
    assert {w.filename for w in caught} == {__file__}
    assert run(noisy, []) == []


@every_runner
def test_the_error_of_the_first_failing_piece_is_raised(run):
    def work(piece):
        if piece >= 3:
            raise KeyError(piece)

    with pytest.raises(KeyError, match="3"):
        run(work, range(20))


def test_an_enclosing_configuration_sets_the_number_of_workers():
    together = threading.Barrier(3, timeout=PATIENCE)
    with joblib.parallel_config(n_jobs=3):
        places = run_jobs(lambda _: together.wait(), range(3), None, "", "threads")
    assert sorted(places) == [0, 1, 2]


def test_an_interrupt_returns_at_once_and_stops_the_pieces(monkeypatch):
    started, released, stopped = (threading.Event() for _ in range(3))

    def work(piece):
        started.set()
        released.wait(PATIENCE)
        try:
            checkpoint()
        except KeyboardInterrupt:
            stopped.set()

    def interrupt(*args, **kwargs):
        started.wait(PATIENCE)
        raise KeyboardInterrupt

    monkeypatch.setattr(_parallel, "wait", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run_all(work, [0], 10**9, "work")
    assert not stopped.is_set()
    released.set()
    assert stopped.wait(PATIENCE)


@pytest.mark.parametrize("screen", [Terminal, Notebook])
def test_only_the_outermost_work_shows_and_is_then_erased(
    screen, no_delay, monkeypatch
):
    monkeypatch.setattr(sys, "stderr", screen())
    run_jobs(lambda _: run_jobs(abs, [1, 2], 1, "inner"), range(4), 1, "outer")
    *lines, blank, end = sys.stderr.getvalue().split("\r")
    assert all(line.startswith("Outer: ") for line in lines[1:])
    assert any("so far [#####     ] 50%" in line for line in lines)
    assert not any("inner" in line.lower() for line in lines)
    assert blank == " " * max(map(len, lines)) and end == ""


def test_work_of_unknown_length_shows_its_time_and_any_bar_within_it(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(_progress, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(sys, "stderr", Terminal())

    def second(_=None):
        now[0] += 1

    with _parallel.working("fitting"):
        for _ in range(3):
            checkpoint()
            second()
        run_jobs(second, range(2), 1, "bootstrap")
        checkpoint()
    checkpoint()
    assert [line.strip() for line in sys.stderr.getvalue().split("\r")[1:]] == [
        "Fitting: 2 s so far",
        "Fitting: 3 s so far",
        "Fitting: 4 s so far; bootstrap [#####     ] 50%, about 1 s left",
        "Fitting: 5 s so far",
        "",
        "",
    ]


def test_short_work_shows_nothing(monkeypatch):
    monkeypatch.setattr(_progress, "DELAY", 3600)
    monkeypatch.setattr(sys, "stderr", Terminal())
    run_jobs(abs, range(4), 1, "work")
    assert sys.stderr.getvalue() == ""


def test_progress_spares_logs_and_needs_no_stream(no_delay, monkeypatch):
    log, closed = io.StringIO(), Terminal()
    closed.close()
    for stream in (log, closed, None):
        monkeypatch.setattr(sys, "stderr", stream)
        assert run_jobs(abs, [-1, -2], 1, "work") == [1, 2]
    assert log.getvalue() == ""


def test_collecting_notices_leaves_other_threads_their_warnings():
    with warnings.catch_warnings(record=True, action="always") as issued:
        with collected() as kept:
            noisy(1)
            other = threading.Thread(target=noisy, args=[2])
            other.start()
            other.join()
        noisy(3)
    assert [notice.message for notice in kept] == ["piece 1"]
    assert [str(w.message) for w in issued] == ["piece 2", "piece 3"]


def test_threads_work_out_a_cached_property_side_by_side_and_share_one_value():
    together = threading.Barrier(2, timeout=PATIENCE)

    class Fit:
        @cached_property
        def value(self):
            return [together.wait()]

    fit = Fit()
    first, second = run_jobs(lambda _: fit.value, range(2), 2, "", "threads")
    assert first is second is fit.value
