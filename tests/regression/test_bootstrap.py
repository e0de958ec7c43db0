import threading

import numpy as np
import pytest

from scsmiv._regression.bootstrap import Bootstrap, count_failures

GROUP = np.random.default_rng(0).choice([0, 1, 3], 40)


def test_groups_keep_their_sizes_and_everyone_is_drawn_equally():
    frequency = Bootstrap(GROUP, 4000, 0).frequency(0, 4000)
    for group in (0, 1, 3):
        assert (
            frequency[:, group == GROUP].sum(axis=1) == np.sum(group == GROUP)
        ).all()
    np.testing.assert_allclose(frequency.mean(axis=0), 1, atol=0.06)
    multinomial = 1 - 1 / np.bincount(GROUP)[GROUP]
    np.testing.assert_allclose(frequency.var(axis=0), multinomial, atol=0.1)


def test_a_resample_depends_only_on_the_seed_and_its_number():
    alone = Bootstrap(GROUP, 18, 5).frequency(17, 18)
    for n_rows, n_jobs in ((40, 1), (10_000, 2)):
        parts = Bootstrap(GROUP, 30, 5).map(lambda frequency: frequency, n_rows, n_jobs)
        np.testing.assert_array_equal(np.concatenate(parts)[17:18], alone)
    assert (Bootstrap(GROUP, 18, 6).frequency(17, 18) != alone).any()


def test_an_interrupt_abandons_the_remaining_batches():
    started, pause = [], threading.Event()

    def work(frequency):
        started.append(1)
        pause.wait(0.005)
        if len(started) > 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Bootstrap(GROUP, 1000, 0).map(work, 10**6, 2)
    assert len(started) < 50


def test_failures_are_counted_by_reason():
    counts = count_failures(np.array(["", "b", "a", "", "a"]))
    assert list(counts.items()) == [("a", 2), ("b", 1)]
