"""P-values from surrogates, and their correction for many tests."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .core import checks
from .core.errors import SpikewiseError

__all__ = ["fdr", "monte_carlo_p"]

# Values this close, relatively, are tied: the same sum in another order differs by rounding.
RELATIVE_TIE = 1e-12


def monte_carlo_p(observed: ArrayLike, surrogates: ArrayLike, *, tail: str = "upper") -> Any:
    """(1 + surrogates as extreme as the observed value) / (1 + surrogates).

    Counting the observation among the draws keeps p above 0 and the test valid (Phipson and
    Smyth 2010).

    Parameters
    ----------
    observed
        A number or an array. The result has its shape and labels, and NaN stays NaN.
    surrogates
        The same with a leading axis of draws. NaN draws are not counted.
    tail
        `"upper"`, `"lower"`, or `"both"`: twice the smaller of the two, at most 1.

    Examples
    --------
    >>> monte_carlo_p(3.0, [1.0, 2.0, 3.0])
    0.5
    """
    checks.choice(tail, "tail", ("upper", "lower", "both"))
    value, draws = np.asarray(observed, np.float64), np.asarray(surrogates, np.float64)
    if draws.ndim == 0 or draws.shape[1:] != value.shape:
        raise SpikewiseError(
            f"surrogates must have the shape of observed, {value.shape}, after a leading axis of "
            f"draws, but have the shape {draws.shape}."
        )
    slack = RELATIVE_TIE * np.abs(np.nan_to_num(value, posinf=0, neginf=0))
    counted = 1 + (~np.isnan(draws)).sum(axis=0)
    upper = (1 + (draws >= value - slack).sum(axis=0)) / counted
    lower = (1 + (draws <= value + slack).sum(axis=0)) / counted
    p = {"upper": upper, "lower": lower, "both": np.minimum(1, 2 * np.minimum(upper, lower))}[tail]
    return _like(observed, np.where(np.isnan(value), np.nan, p), "p_value")


def fdr(p_values: ArrayLike) -> Any:
    """Benjamini-Hochberg q-values, shaped and labelled like the p-values.

    A NaN is no test: it stays NaN and does not count towards the correction.

    Examples
    --------
    >>> fdr([0.01, 0.04, float("nan")])
    array([0.02, 0.04,  nan])
    """
    from scipy.stats import false_discovery_control

    q = np.array(p_values, np.float64)
    tested = ~np.isnan(q)
    if ((q < 0) | (q > 1)).any():
        raise SpikewiseError("p-values must lie between 0 and 1.")
    if tested.any():
        q[tested] = false_discovery_control(q[tested])
    return _like(p_values, q, "q_value")


def _like(model: Any, values: np.ndarray, name: str) -> Any:
    if isinstance(model, xr.DataArray):
        return xr.DataArray(values, model.coords, model.dims, name)
    if isinstance(model, pd.Series):
        return pd.Series(values, model.index, name=name)
    if isinstance(model, pd.DataFrame):
        return pd.DataFrame(values, model.index, model.columns)
    return values if values.ndim else float(values)
