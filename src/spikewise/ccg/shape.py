"""Smoothing correlograms, and measuring their peaks."""

import numpy as np
import xarray as xr

from ..core import checks
from ..core.arguments.quantities import in_seconds
from ..core.edges import NANOSECOND, at_most
from ..core.errors import SpikewiseError
from ..core.jit import kernel
from ..core.threads import map_chunks

SHAPE = ("height", "lag", "fwhm", "prominence")
_HEIGHT, _LAG, _FWHM, _PROMINENCE = range(len(SHAPE))


@in_seconds("sigma")
def smooth(ccg: xr.DataArray, sigma: float = 0.005) -> xr.DataArray:
    """Smooth along `lag` with a Gaussian of SD `sigma` seconds, the end values extended.

    Examples
    --------
    >>> import spikewise as sw
    >>> counts = sw.ccg.compute(sw.Spikes([[0.5], [0.5]], stop=1), pairs=[(0, 1)])
    >>> round(float(smooth(counts).max()), 3)
    0.08
    """
    from scipy.ndimage import gaussian_filter1d

    width = checks.positive(sigma, "sigma") / _step(_lag_axis(ccg))
    values = gaussian_filter1d(
        ccg.values, width, ccg.get_axis_num("lag"), output=np.float64, mode="nearest"
    )
    return ccg.copy(data=values).assign_attrs(sigma=sigma)


def rescale(ccg: xr.DataArray) -> xr.DataArray:
    """Scale each correlogram to run from 0 to 1. A flat one becomes all zeros.

    Examples
    --------
    >>> rescale(xr.DataArray([2, 4, 3], {"lag": [-0.001, 0, 0.001]})).values
    array([0. , 1. , 0.5])
    """
    _lag_axis(ccg)
    above = ccg - ccg.reduce(np.fmin.reduce, "lag")
    extent = above.reduce(np.fmax.reduce, "lag")
    scaled = above / extent.where(extent != 0, 1)
    return ccg.copy(data=scaled.values).assign_attrs(units="share of range")


@in_seconds("within")
def peaks(
    ccg: xr.DataArray, *, within: float | None = None, half_height: str = "absolute"
) -> xr.Dataset:
    """The `height`, `lag`, `fwhm` and `prominence` of each correlogram's tallest bin.

    Of equally tall bins, the one nearest zero lag is taken. Prominence is the height above the
    higher of the lowest points on either side. The width is interpolated between bins, and stops
    at the last lag at the latest. Without a positive peak, `fwhm` is inf and `prominence`
    0. A correlogram that is all NaN has a NaN `height` and `lag`.

    Parameters
    ----------
    within
        Look only at lags up to this many seconds either way.
    half_height
        Measure the width at half of the `"absolute"` height, which suits correlograms with a
        baseline of zero, or half of the `"prominence"` below the top.

    Examples
    --------
    >>> found = peaks(xr.DataArray([0, 1, 4, 1, 0], {"lag": [-2.0, -1, 0, 1, 2]}))
    >>> [round(float(found[name]), 2) for name in ("height", "lag", "fwhm", "prominence")]
    [4.0, 0.0, 1.33, 4.0]
    """
    lags = _lag_axis(ccg)
    checks.choice(half_height, "half_height", ("absolute", "prominence"))
    if within is not None:
        kept = at_most(np.abs(lags), checks.non_negative(within, "within"), NANOSECOND)
        if not kept.any():
            raise SpikewiseError(f"No lag lies within {within:g} s. Raise within.")
        ccg, lags = ccg.isel(lag=kept), lags[kept]
    ccg = ccg.transpose(..., "lag")
    rows = ccg.values.reshape(-1, len(lags))
    parts = map_chunks(
        lambda first, last: measure(rows[first:last], lags, half_height == "absolute"),
        np.full(len(rows), 10 * len(lags)),
    )
    frame = ccg.isel(lag=0, drop=True)
    measured = np.concatenate(parts).T.reshape(len(SHAPE), *frame.shape)
    variables = {name: (frame.dims, values) for name, values in zip(SHAPE, measured, strict=True)}
    found = xr.Dataset(variables, frame.coords, {**ccg.attrs, "half_height": half_height})
    found["lag"].attrs["units"] = found["fwhm"].attrs["units"] = "s"
    return found


def measure(rows: np.ndarray, lags: np.ndarray, absolute: bool = True) -> np.ndarray:
    """The columns of `SHAPE` for each row of (correlogram, lag)."""
    out = np.empty((len(rows), len(SHAPE)))
    _measure(np.array(rows, np.float64, order="C"), np.array(lags), _step(lags), absolute, out)
    return out


def _lag_axis(ccg: xr.DataArray) -> np.ndarray:
    if not isinstance(ccg, xr.DataArray) or "lag" not in ccg.dims:
        raise SpikewiseError("Expected correlograms with a `lag` axis, as ccg.compute gives them.")
    return ccg["lag"].to_numpy().astype(np.float64)


def _step(lags: np.ndarray) -> float:
    return float(np.ptp(lags) / (len(lags) - 1)) if len(lags) > 1 else 1.0


@kernel
def _measure(
    rows: np.ndarray, lags: np.ndarray, step: float, absolute: bool, out: np.ndarray
) -> None:
    """Write the columns of `SHAPE` for each correlogram, as `peaks` defines them.

    The tallest bin comes first, then the lowest on either side, which give the prominence. The
    width is found by walking down each flank to half height, and interpolating the last step.
    NaN fails every comparison, so it is never the tallest or the lowest.
    """
    n = len(lags)
    for r in range(len(rows)):
        row, top, height = rows[r], -1, -np.inf
        for k in range(n):
            if row[k] > height or (row[k] == height and abs(lags[k]) < abs(lags[top])):
                top, height = k, row[k]
        out[r, _HEIGHT], out[r, _LAG] = (height, lags[top]) if top >= 0 else (np.nan, np.nan)
        out[r, _FWHM], out[r, _PROMINENCE] = np.inf, 0.0
        if not height > 0:
            continue
        left = right = top
        for k in range(top, -1, -1):
            if row[k] < row[left]:
                left = k
        for k in range(top, n):
            if row[k] < row[right]:
                right = k
        prominence = height - max(row[left], row[right])
        if absolute:
            left, right = 0, n - 1
        elif prominence == 0:
            continue
        level = height / 2 if absolute else height - prominence / 2
        width = 0.0
        for end, way in ((left, -1), (right, 1)):
            k = top
            while k != end and row[k] > level:
                k += way
            width += abs(k - top)
            if row[k] < level:
                width -= (level - row[k]) / (row[k - way] - row[k])
        out[r, _FWHM], out[r, _PROMINENCE] = width * step, prominence
