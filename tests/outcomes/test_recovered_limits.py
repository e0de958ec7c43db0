import numpy as np
from numpy.testing import assert_allclose

from scsmiv._outcomes.estimates import recovered_limits


def test_each_limit_of_a_difference_takes_opposite_limits_of_the_arms():
    estimates, limits = np.array([10.0, 30]), np.array([[5.0, 13], [26, 42]])
    assert_allclose(recovered_limits(estimates, limits, 0.0), [20 - 5, 20 + 13])
    assert_allclose(recovered_limits(estimates, limits, -1.0), [26 - 13, 42 - 5])
