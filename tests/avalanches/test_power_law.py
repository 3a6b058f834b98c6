import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import spikewise as sw
from spikewise.avalanches import fit_least_squares, fit_power_law
from spikewise.avalanches._likelihood import Law


@pytest.mark.parametrize(
    ("counts", "xmax", "alpha"),
    [
        ({1: 6, 2: 2, 3: 1, 6: 1}, None, 2.1962),
        ({1: 95, 2: 4, 3: 1}, None, 4.583),
        ({1: 4, 2: 3}, 2, 0.415),
        ({1: 1, 2: 8}, 2, -3),
    ],
)
def test_small_samples(counts, xmax, alpha):
    fit = fit_power_law(np.repeat([*counts], [*counts.values()]), xmin=1, xmax=xmax)
    assert fit.alpha == pytest.approx(alpha, abs=3e-4)


def test_clausets_word_counts(data_dir):
    counts = np.loadtxt(data_dir / "truth" / "moby_dick_counts.txt")
    fit = fit_power_law(counts, n_bootstrap=100, seed=0)
    assert (fit.xmin, fit.n_tail, fit.n) == (7, 2958, 18_855)
    assert fit.alpha == pytest.approx(1.9527, abs=5e-5)
    assert round(fit.stderr, 2) == 0.02
    assert fit.p_value > 0.1
    assert fit.exponential.statistic == pytest.approx(9.09, abs=0.1)
    assert fit.lognormal.p_value > 0.1


@given(
    st.lists(st.integers(1, 150), min_size=2, max_size=40), st.integers(1, 20), st.integers(21, 200)
)
def test_a_bounded_fit_matches_plain_sums(values, xmin, xmax):
    tail = np.array([value for value in values if xmin <= value <= xmax])
    assume(len(set(tail)) > 1)
    support = np.arange(xmin, xmax + 1)
    logs = np.log(support)
    alpha = optimize.brentq(
        lambda a: special.softmax(-a * logs) @ logs - np.log(tail).mean(), -1000, 1000
    )
    pmf = special.softmax(-alpha * logs)
    fit = fit_power_law(values, xmin=xmin, xmax=xmax)
    assert fit.n_tail == len(tail)
    assert fit.alpha == pytest.approx(alpha, rel=1e-5, abs=1e-5)
    assert fit.stderr == pytest.approx((len(tail) * pmf @ (logs - pmf @ logs) ** 2) ** -0.5, 1e-3)
    gaps = pmf.cumsum() - (tail[:, None] <= support).mean(axis=0)
    assert fit.ks == pytest.approx(np.abs(gaps).max(), abs=1e-6)
    curve = fit.distribution.query("used")
    fitted = pmf[curve["value"] - xmin] * len(tail) / len(values)
    np.testing.assert_allclose(curve["fitted_pmf"], fitted, rtol=1e-4)
    assert np.isfinite([fit.exponential.ratio, fit.lognormal.ratio]).all()


@given(st.floats(1.01, 40), st.integers(1, 10**6))
def test_the_unbounded_law_matches_the_zeta_function(alpha, xmin):
    x = xmin + np.array([0.0, 1, 30, 5000])
    expected = special.zeta(alpha, x) / special.zeta(alpha, xmin)
    np.testing.assert_allclose(Law(alpha, float(xmin), np.inf).ccdf(x), expected, rtol=1e-9)


def test_the_exponent_has_no_cap():
    fit = fit_power_law([1000] * 99 + [1001], xmin=1000)
    assert fit.alpha == pytest.approx(np.log(101) / np.log(1.001), rel=1e-4)


def test_xmin_has_the_least_distance():
    rng = np.random.default_rng(0)
    tail = rng.zipf(2.5, 200_000)
    values = np.r_[rng.integers(1, 8, 3000), tail[tail >= 8]]
    fit = fit_power_law(values)
    distances = {xmin: fit_power_law(values, xmin=xmin).ks for xmin in range(1, 25)}
    assert fit.xmin == min(distances, key=distances.get) >= 8
    assert abs(fit.alpha - 2.5) < 3 * fit.stderr
    curve = fit.distribution.query("used")
    assert (curve["fitted_ccdf"] - curve["ccdf"]).abs().max() <= fit.ks
    assert curve["fitted_ccdf"].iloc[0] == pytest.approx(curve["ccdf"].iloc[0])


@pytest.mark.parametrize("law", [Law(1.3, 2.0, np.inf), Law(1.0, 1.0, 1e5), Law(-0.5, 5.0, 4e3)])
def test_draws_follow_the_law(law):
    values, counts = law.draw(100_000, np.random.default_rng(0))
    assert (np.diff(values) > 0).all()
    edges = np.array([law.xmin, 6, 50, 900, 1010, 2000, 3500])
    observed = np.histogram(values, [*edges, np.inf], weights=counts)[0]
    assert stats.chisquare(observed, -100_000 * np.diff(law.ccdf(edges), append=0)).pvalue > 0.01


def test_the_bootstrap_is_calibrated():
    rng = np.random.default_rng(0)
    p = [
        fit_power_law(rng.zipf(2, 300), xmin=1, n_bootstrap=19, seed=rng).p_value for _ in range(80)
    ]
    assert 0.4 < np.mean(p) < 0.65
    assert np.mean(np.less_equal(p, 0.1)) < 0.2


def test_the_bootstrap_depends_on_the_seed_alone(on_one_and_two_threads):
    values, calls = np.random.default_rng(1).zipf(2, 500), []
    one, two = on_one_and_two_threads(
        lambda: fit_power_law(values, n_bootstrap=50, seed=3, progress=lambda *c: calls.append(c))
    )
    assert one.p_value == two.p_value
    assert calls[-1] == (50, 50)
    assert np.isnan(fit_power_law(values).p_value)


@pytest.mark.parametrize("xmax", [None, 30])
@pytest.mark.parametrize("rival", ["exponential", "lognormal"])
def test_a_rival_wins_on_its_own_data(rival, xmax):
    rng = np.random.default_rng(0)
    true = stats.expon(scale=12) if rival == "exponential" else stats.lognorm(0.8, scale=10)
    values = np.rint(true.rvs(3000, rng)).clip(1)
    fit = fit_power_law(values, xmin=2, xmax=xmax, n_bootstrap=19, seed=0)
    comparison = getattr(fit, rival)
    assert (fit.p_value, comparison.p_value < 1e-6) == (0.05, True)

    # The fitted rival is a little more likely than the true one, by about half a unit a parameter.
    curve = fit.distribution.query("used")
    mass = true.cdf(curve["value"] + 0.5) - true.cdf(curve["value"] - 0.5)
    mass /= true.cdf((xmax or np.inf) + 0.5) - true.cdf(1.5)
    against_truth = curve["count"] @ np.log(curve["fitted_pmf"] * fit.n / fit.n_tail / mass)
    assert 0 < against_truth - comparison.ratio < 5


def test_a_power_law_beats_the_exponential():
    comparison = fit_power_law(np.random.default_rng(0).zipf(2.5, 5000)).exponential
    assert comparison.ratio > 0
    assert comparison.p_value < 0.05


@pytest.mark.parametrize(
    ("values", "xmin"), [([], None), ([1, 2, 3, 4], None), ([1, 2] * 50, None), ([1, 5, 5], 2)]
)
def test_too_little_data(values, xmin):
    fit = fit_power_law(values, xmin=xmin, n_bootstrap=10)
    assert np.isnan([fit.alpha, fit.stderr, fit.ks, fit.p_value, fit.lognormal.p_value]).all()
    assert "too few" in fit.reason
    assert fit.distribution["count"].sum() == len(values)
    line = fit_least_squares(values)
    assert np.isnan([line.prefactor, line.slope, line.rmse]).all()
    assert "of the 5 needed" in line.reason


def test_least_squares_chooses_its_points():
    values = np.repeat([1, 2, 4, 5, 10, 20, 21], [9000, 400, 100, 64, 16, 4, 3])
    fit = fit_least_squares(values)
    assert fit.points["value"].tolist() == [2, 4, 5, 10, 20]
    assert [fit.prefactor, fit.slope, fit.rmse] == pytest.approx([1600 / len(values), -2, 0])
    np.testing.assert_allclose(fit.points["fitted_pmf"], fit.points["pmf"])
    assert len(fit_least_squares(values, tail_fraction=0).points) == 6
    assert fit_least_squares(values, exclude_one=False).points["value"].tolist() == [1, 2, 4]
    assert fit_least_squares(values, exclude_one=False, min_points=3).slope < -2


@pytest.mark.parametrize("fit", [fit_least_squares, fit_power_law])
@pytest.mark.parametrize("values", [[0, 1], [0.5], [np.nan], [np.inf], ["a"], [[1, 2]], 3])
def test_values_must_be_counts(fit, values):
    with pytest.raises(sw.SpikewiseError, match="values must be"):
        fit(values)


def test_xmax_must_exceed_xmin():
    with pytest.raises(sw.SpikewiseError, match="xmax must be a whole number, 6 or more"):
        fit_power_law([1, 2], xmin=5, xmax=5)
