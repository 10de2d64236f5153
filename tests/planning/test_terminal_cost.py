import numpy as np
import pytest
from scipy.stats import norm

from bookrm.planning.overflow import expected_overflow
from bookrm.planning.terminal_cost import OverflowCost


def test_the_dearest_overflow_is_paid_with_its_lump_and_surcharge():
    cost = OverflowCost(np.array([2.0, 10.0]), np.array([[100.0, 5.0]]), lump=7, surcharge=0.5)
    loads = np.array([[100.0, 5.0], [110.0, 6.0], [101.0, 8.0]])
    assert cost(loads) == pytest.approx([0, 1.5 * 20 + 7, 1.5 * 30 + 7])
    larger = cost.for_departure(np.array([105.0, 8.0]), learned=False)
    assert larger(loads) == pytest.approx([0, 10, 0])


def test_uncertain_sizes_cost_the_mean_overflow_of_a_normal_load():
    noise = norm.ppf((np.arange(2000) + 0.5) / 2000)[:, None]
    cost = OverflowCost(np.ones(1), np.full((2000, 1), 100.0), variances=np.full(1, 4), noise=noise)
    loads = np.array([80.0, 100.0, 120.0])
    expected = expected_overflow(loads, 100.0, np.sqrt(4 * loads))
    np.testing.assert_allclose(cost(loads[:, None]), expected, rtol=2e-3)
