import numpy as np
import pandas as pd
import pytest

import spikewise as sw


@pytest.mark.parametrize(("tail", "p"), [("upper", 0.2), ("lower", 1.0), ("both", 0.4)])
def test_tails_count_ties_and_the_observation(tail, p):
    assert sw.stats.monte_carlo_p(0.1 * 3, [0.3, *[0.0] * 8], tail=tail) == p


def test_nan_stays_nan_and_labels_stay():
    observed = pd.Series([5, np.nan], ["a", "b"])
    p = sw.stats.monte_carlo_p(observed, [[1, 1], [np.nan, 1], [2, 1]])
    assert p["a"] == 1 / 3 and np.isnan(p["b"])
    assert sw.stats.fdr(p)["a"] == 1 / 3


def test_bad_input():
    with pytest.raises(sw.SpikewiseError, match="leading axis"):
        sw.stats.monte_carlo_p([1, 2], [[1, 2, 3]])
    with pytest.raises(sw.SpikewiseError, match="Did you mean 'upper'"):
        sw.stats.monte_carlo_p(1, [1], tail="uper")
    with pytest.raises(sw.SpikewiseError, match="between 0 and 1"):
        sw.stats.fdr([2.0])
