import numpy as np
import pytest
import xarray as xr
from scipy.signal import peak_prominences, peak_widths

import spikewise as sw


def correlograms(rows):
    half = np.shape(rows)[1] // 2
    return xr.DataArray(rows, {"lag": np.arange(-half, half + 1) * 0.001}, ["pair", "lag"])


def test_peaks_match_scipy():
    rows = np.random.default_rng(0).normal(size=(50, 41)) + 5 * np.hanning(41) ** 4
    found = sw.ccg.peaks(correlograms(rows), half_height="prominence")
    for k, row in enumerate(rows):
        assert found["prominence"][k] == pytest.approx(peak_prominences(row, [row.argmax()])[0][0])
        assert found["fwhm"][k] == pytest.approx(peak_widths(row, [row.argmax()])[0][0] * 0.001)


def test_peaks_at_the_margins():
    rows = [[-3, -1, -2, -2, -3], [np.nan] * 5, [2, 0, 0, 2, 0], [9, 0, 1, 0, 0]]
    found = sw.ccg.peaks(correlograms(rows))
    np.testing.assert_equal(found["lag"].values, [-0.001, np.nan, 0.001, -0.002])
    assert found["fwhm"][:2].values.tolist() == [np.inf] * 2 and not found["prominence"][:2].any()
    assert sw.ccg.peaks(correlograms(rows), within=0.001)["height"][3] == 1
    with pytest.raises(sw.SpikewiseError, match="lag"):
        sw.ccg.peaks(np.zeros(3))


def test_smooth_and_rescale_keep_flat_correlograms_flat():
    flat = correlograms([[3] * 11])
    np.testing.assert_allclose(sw.ccg.smooth(flat, sigma=0.002), 3)
    assert not sw.ccg.rescale(flat).any()


@pytest.fixture(scope="module")
def trials():
    spikes = sw.simulate.evoked(2, 200, rate=20, gain=8, response_duration=0.02, n_conditions=1,
                                fraction_responsive=1, seed=0)  # fmt: skip
    return spikes.align("stimuli", (-0.1, 0.2))


def test_surrogates_are_made_one_at_a_time(trials):
    pairings = sw.surrogates.derangements(200, 3, seed=0)
    source = iter(pairings)
    first = next(sw.ccg.surrogates(trials, source, pairs=zip([0], [1], strict=True)))
    assert first.equals(sw.ccg.compute(trials, pairs=[(0, 1)], pairing=pairings[0]))
    assert len(list(source)) == 2
    tops = [float(top[0, 1]) for top in sw.ccg.surrogates(trials, pairings, reduce="max")]
    assert tops == list(sw.ccg.surrogates(trials, pairings, reduce=lambda ccg: ccg[0, 1].max()))
    with pytest.raises(sw.SpikewiseError, match="200 whole numbers"):
        sw.ccg.surrogates(trials, [[0, 1]])


def test_shift_correction_removes_what_the_stimulus_explains(trials):
    options = {"pairs": [(0, 1)], "max_lag": 0.05}
    raw = sw.ccg.compute(trials, 0.01, **options)[0]
    corrected = sw.ccg.shift_corrected(
        trials, 0.01, n_shuffles=10, within="condition", seed=0, **options
    )
    assert abs(corrected).max() < 0.15 * (raw.max() - raw.min())
