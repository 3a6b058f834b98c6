import numpy as np
import pandas as pd
import pytest

import spikewise as sw
from spikewise.avalanches import criticality, extract, fit_power_law


def avalanches(m):
    return extract(sw.simulate.branching(duration=600.0, m=m, seed=1), 0.004)


def test_a_critical_process_has_the_known_exponents():
    result = criticality(avalanches(1.0))
    print(f"exponents {result.size_exponent:.2f} and {result.lifetime_exponent:.2f}")
    assert result.size_exponent == pytest.approx(1.5, abs=0.03)
    # Both approach 2 from below, as the lifetimes that a finite recording holds grow.
    assert result.lifetime_exponent == pytest.approx(2, abs=0.15)
    assert result.fitted_slope == pytest.approx(2, abs=0.2)
    assert result.dcc < 0.15
    assert result.reason == ""


def test_a_subcritical_process_fails_the_tests():
    result = criticality(avalanches(0.7), size_range=(1, None), n_bootstrap=19, seed=0)
    assert result.size.p_value == 0.05
    assert result.size.lognormal.statistic < -3


def test_the_relation_and_its_curve():
    lifetimes = np.random.default_rng(0).zipf(2.5, 2000)
    table = pd.DataFrame({"lifetime": lifetimes, "spikes": 3 * lifetimes**2, "complete": True})
    table.loc[len(table)] = [900, 1, False]
    result = criticality(table, size="spikes", size_range=(3, None), lifetime_range=(2, 50))
    assert (result.n_avalanches, result.n_incomplete) == (2000, 1)
    assert result.size_exponent == fit_power_law(3 * lifetimes**2, xmin=3).alpha
    assert result.lifetime_exponent == fit_power_law(lifetimes, xmin=2, xmax=50).alpha
    assert result.fitted_slope == pytest.approx(2)
    assert result.predicted_slope == (result.lifetime_exponent - 1) / (result.size_exponent - 1)
    assert result.dcc == pytest.approx(abs(2 - result.predicted_slope))
    curve = result.scaling.query("used")
    assert curve["lifetime"].between(2, 50).all()
    np.testing.assert_allclose(curve["fitted"], curve["mean_size"])


@pytest.mark.parametrize("train", [[], [1.0, 2.0, 2.1, 7.0]])
def test_a_nearly_silent_well(train):
    result = criticality(extract(sw.Spikes([train], stop=10)))
    assert np.isnan([result.size_exponent, result.fitted_slope, result.dcc]).all()
    assert "too few" in result.reason


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (sw.Spikes([[1.0]]), {}, "from avalanches.extract"),
        ({"size": [1]}, {}, "no column 'lifetime'"),
        ({"size": [1], "lifetime": [0.004]}, {}, "lifetimes in bins"),
        ({"size": [1], "lifetime": [1]}, {"size_range": 3}, "size_range must be a pair"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(sw.SpikewiseError, match=message):
        criticality(table, **options)
