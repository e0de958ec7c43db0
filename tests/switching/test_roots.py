import math

import numpy as np
import pytest

from scsmiv._switching.roots import EstimatingFunction, nearest_roots

Z = 1.959963984540054


def test_a_line_has_its_root_and_wald_limits():
    function = EstimatingFunction(lambda psi: (0.3217 - psi) / 0.2, 100)
    assert function.roots == pytest.approx([0.3217], abs=1e-7)
    limits = 0.3217 - 0.2 * Z, 0.3217 + 0.2 * Z
    assert function.confidence_set(0.05) == [pytest.approx(limits, abs=1e-7)]
    assert function.concerns() == []


def test_a_set_narrower_than_the_grid_is_found():
    function = EstimatingFunction(lambda psi: (0.3217 - psi) * 1e4, 100)
    limits = 0.3217 - Z / 1e4, 0.3217 + Z / 1e4
    assert function.limits(0.05) == pytest.approx(limits, abs=1e-7)


def test_several_roots_give_the_nearest_and_a_set_in_pieces():
    function = EstimatingFunction(lambda psi: 9 * (psi + 0.8123) * (psi - 0.5123), 100)
    assert function.roots == pytest.approx([-0.8123, 0.5123], abs=1e-7)
    assert function.estimate == function.roots[1]
    assert len(function.confidence_set(0.05)) == 2
    (concern,) = function.concerns()
    assert "several roots, from -0.812 to 0.512" in concern.finding


def test_a_separate_piece_of_the_set_is_a_concern_though_it_has_no_root():
    function = EstimatingFunction(
        lambda psi: np.minimum(5 * (1 - psi), 1 + 5 * abs(psi + 1)), 100
    )
    (concern,) = function.concerns()
    assert "separate piece, from -1.192 to -0.808" in concern.finding


def test_a_narrow_gap_in_the_set_is_closed():
    def ragged(psi):
        return np.where((psi > 0.3805) & (psi < 0.3855), -2.0, -5 * psi)

    (piece,) = EstimatingFunction(ragged, 100).confidence_set(0.05)
    assert piece == pytest.approx((-Z / 5, Z / 5), abs=1e-7)


@pytest.mark.parametrize(
    ("last_informed", "searched", "lower"),
    [(-2, "-2 and 10", -0.3 - Z / 5), (-0.5, "-10 and 10", -math.inf)],
)
def test_the_search_ends_for_lack_of_events_only_where_the_test_rejects(
    last_informed, searched, lower
):
    function = EstimatingFunction(
        lambda psi: np.where(psi < -4, 0.5, -5 * (psi + 0.3)),
        100,
        informed=lambda psi: psi >= last_informed,
    )
    assert function.searched == f"between {searched}"
    assert function.limits(0.05) == pytest.approx((lower, Z / 5 - 0.3), abs=1e-7)


def test_roots_between_the_points_of_the_coarse_grid_are_found():
    def dip(psi):
        return np.where((psi > 0.2125) & (psi < 0.2155), -0.01, 0.02 + 0.1 * abs(psi))

    assert EstimatingFunction(dip, 100).roots == pytest.approx([0.2125, 0.2155])


def test_no_root_gives_no_estimate():
    function = EstimatingFunction(lambda psi: 3 + psi**2, 100)
    assert math.isnan(function.estimate) and function.confidence_set(0.05) == []
    assert np.isnan(function.limits(0.05)).all()
    assert function.concerns()[0].code == "no_root"


def test_a_set_that_reaches_the_end_of_the_search_is_unbounded():
    function = EstimatingFunction(lambda psi: np.minimum(-psi, 1.0), 100)
    assert function.estimate == 0
    assert function.confidence_set(0.05) == [(-math.inf, pytest.approx(Z))]
    assert function.concerns()[0].code == "unbounded_set"


def test_a_stretch_of_zeros_counts_once_at_its_nearer_end():
    def statistic(psi):
        return 3.0 * (psi < 0.4321) - 3.0 * (psi > 0.9)

    assert EstimatingFunction(statistic, 100).roots == pytest.approx([0.4321])


def test_a_statistic_without_information_is_no_root():
    function = EstimatingFunction(lambda psi: np.where(psi > 1, np.nan, 3.0), 100)
    assert not len(function.roots)
    assert function.confidence_set(0.05) == [(pytest.approx(1), math.inf)]


def test_each_resample_gets_its_own_nearest_root():
    pairs = np.array([[-0.3, 2], [-4, 1.234], [-0.52, 0.53], [0, 1], [20, 30], [7, 9]])

    def statistic(psi, which):
        return (psi - pairs[which, 0]) * (psi - pairs[which, 1])

    expected = [-0.3, 1.234, -0.52, 0, np.nan, 7]
    np.testing.assert_allclose(nearest_roots(statistic, 6), expected, atol=5e-4)


def crossing_at(*roots, steepness):
    def statistic(psi):
        gaps = psi[:, None] - np.array(roots)
        return -steepness * np.sign(gaps).prod(axis=1) * abs(gaps).min(axis=1)

    return statistic


@pytest.mark.parametrize(
    ("roots", "steepness", "last_informed", "matters"),
    [
        ((-0.31, -0.62, -0.73), 5, -10, False),  # the interval holds them all
        ((-0.31, -0.62, -0.73), 50, -10, True),  # the test rejects the values between
        ((0.11, -0.32, -0.43), 5, -10, True),  # they disagree on the sign
        ((-0.31, -2.02, -2.23), 1, -10, True),
        ((-0.31, -2.02, -2.23), 1, -1.5, False),  # they leave almost no events
    ],
)
def test_other_roots_are_a_concern_only_if_they_change_the_conclusion(
    roots, steepness, last_informed, matters
):
    statistic = crossing_at(*roots, steepness=steepness)
    function = EstimatingFunction(statistic, 100, lambda psi: psi >= last_informed)
    assert len(function.other_roots) == 2
    assert ("several_roots" in {found.code for found in function.concerns()}) == matters
