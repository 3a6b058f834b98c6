"""Histograms and fitted distributions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from ..avalanches import BranchingRatio, Criticality, LeastSquaresFit, PowerLawFit
from ..bursts import LogISIThreshold, LogISIThresholds
from ..core.errors import SpikewiseError
from ..core.tables import positions_of
from . import theme
from .theme import BLUE, GREY, INK, VERMILION


def isi_histogram(result: xr.DataArray, unit: Any = None, *, ax: Axes | None = None) -> Axes:
    """A histogram from `isi.histogram`: of one `unit`, or if none is named, of all together.

    Examples
    --------
    >>> import spikewise as sw
    >>> isi_histogram(sw.isi.histogram(sw.simulate.poisson(seed=0), log=True)).get_xscale()
    'log'
    """
    theme.expect(result, ["isi"], "isi.histogram")
    density, log, units = result.name == "density", result.attrs["log"], result.attrs["units"]
    if unit is None and "unit" in result.dims:
        result = result.mean("unit") if density else result.sum("unit")
    result, ax = theme.one(result, "unit", unit), theme.axes(ax)
    ax.stairs(result.values, np.append(result["left"], result["right"][-1]), fill=True, color=BLUE)
    if log:
        theme.log_scale(ax, "x")
    ax.set(
        xlabel="Inter-spike interval (s)",
        ylabel=f"Density ({units})" if density else "Intervals",
    )
    return ax


def log_isi_threshold(
    result: LogISIThreshold | LogISIThresholds, unit: Any = None, *, ax: Axes | None = None
) -> Axes:
    """The evidence from `bursts.log_isi_threshold`: histogram, smoothing, peaks and threshold.

    `unit` names the one to draw, where the result has several.

    Examples
    --------
    >>> import spikewise as sw
    >>> found = sw.bursts.log_isi_threshold(sw.simulate.bursting(2, seed=0))
    >>> log_isi_threshold(found, unit=1).get_xlabel()
    'Inter-spike interval (s)'
    """
    theme.expect_type(result, LogISIThreshold | LogISIThresholds, "bursts.log_isi_threshold")
    if isinstance(result, Mapping):
        if unit is None and len(result) != 1:
            raise SpikewiseError(f"Say which of the {len(result)} units to draw, with unit=.")
        ids = pd.Index(list(result))
        result = result[ids[0 if unit is None else positions_of(ids, [unit])[0]]]
    ax = theme.axes(ax)
    ax.set(xlabel="Inter-spike interval (s)", ylabel="Intervals")
    if not len(result.counts):
        return theme.nothing_to_show(ax, result.reason)
    centres = np.sqrt(result.edges[:-1] * result.edges[1:])
    ax.stairs(result.counts, result.edges, fill=True, color=GREY, alpha=0.5)
    ax.plot(centres, result.smoothed, color=BLUE, label="Smoothed")
    peaks = [peak for peak in (result.burst_peak, result.later_peak) if np.isfinite(peak)]
    if peaks:
        ax.plot(peaks, np.interp(peaks, centres, result.smoothed), "v", color=INK, label="Peaks")
    if np.isfinite(result.threshold):
        kind = "Threshold" if np.isfinite(result.valley) else "No valley; fallback"
        ax.axvline(
            result.threshold, color=VERMILION, label=f"{kind} {result.threshold * 1000:.3g} ms"
        )
    theme.log_scale(ax, "x")
    ax.margins(y=0.3)
    ax.legend(fontsize="small", loc="upper right", framealpha=1, edgecolor="white")
    return ax


def power_law(
    fit: PowerLawFit | LeastSquaresFit, *, xlabel: str = "Value", ax: Axes | None = None
) -> Axes:
    """A distribution and its fitted power law, on logarithmic axes.

    A fit from `avalanches.fit_power_law` is drawn as P(X >= x), which needs no binning, and one
    from `fit_least_squares` as the probabilities that it was fitted to. `xlabel` says what was
    measured.

    Examples
    --------
    >>> import spikewise as sw
    >>> fit = sw.avalanches.fit_power_law([1] * 60 + [2] * 20 + [3] * 10 + [6] * 5, xmin=1)
    >>> power_law(fit, xlabel="Size (spikes)").get_yscale()
    'log'
    """
    theme.expect_type(fit, PowerLawFit | LeastSquaresFit, "avalanches.fit_power_law")
    ax = theme.axes(ax)
    if isinstance(fit, PowerLawFit):
        kind, ylabel, exponent = "ccdf", "Share at least this large", fit.alpha
    else:
        kind, ylabel, exponent = "pmf", "Probability", -fit.slope
    ax.set(xlabel=xlabel, ylabel=ylabel)
    table = fit.distribution
    if table.empty:
        return theme.nothing_to_show(ax, fit.reason)
    ax.plot(table["value"], table[kind], ".", color=BLUE, markersize=4)
    if np.isfinite(exponent):
        used = table[table["used"]]
        label = f"Power law, exponent {exponent:.2f}"
        ax.plot(used["value"], used[f"fitted_{kind}"], color=VERMILION, label=label)
        ax.legend(frameon=False, fontsize="small", loc="upper right")
    for which in "xy":
        theme.log_scale(ax, which)
    return ax


def crackling(result: Criticality, *, ax: Axes | None = None) -> Axes:
    """Mean avalanche size against lifetime, from `avalanches.criticality`, with both slopes.

    Examples
    --------
    >>> import spikewise as sw
    >>> found = sw.avalanches.extract(sw.simulate.bursting(seed=0))
    >>> crackling(sw.avalanches.criticality(found)).get_xlabel()
    'Lifetime (bins)'
    """
    theme.expect_type(result, Criticality, "avalanches.criticality")
    ax, table = theme.axes(ax), result.scaling
    ax.set(xlabel="Lifetime (bins)", ylabel="Mean size (activations)")
    if table.empty:
        return theme.nothing_to_show(ax, result.reason)
    ax.plot(table["lifetime"], table["mean_size"], ".", color=BLUE, markersize=4)
    if np.isfinite(result.dcc):
        lifetimes, fitted = table.loc[table["used"], ["lifetime", "fitted"]].to_numpy().T
        predicted = fitted[0] * (lifetimes / lifetimes[0]) ** min(result.predicted_slope, 10)
        ax.plot(lifetimes, fitted, color=VERMILION, label=f"Fitted, {result.fitted_slope:.2f}")
        ax.plot(
            lifetimes, predicted, "--", color=INK, label=f"Predicted, {result.predicted_slope:.2f}"
        )
        ax.legend(frameon=False, fontsize="small", title="Slope")
    for which in "xy":
        theme.log_scale(ax, which)
    return ax


def branching_ratio(result: BranchingRatio, *, ax: Axes | None = None) -> Axes:
    """The regression slopes from `avalanches.branching_ratio`, and the decay fitted to them.

    Examples
    --------
    >>> import spikewise as sw
    >>> branching_ratio(sw.avalanches.branching_ratio(sw.simulate.bursting(seed=0))).get_xlabel()
    'Lag (s)'
    """
    theme.expect_type(result, BranchingRatio, "avalanches.branching_ratio")
    ax, slopes = theme.axes(ax), result.slopes
    ax.set(xlabel="Lag (s)", ylabel="Regression slope")
    if slopes["r"].isna().all():
        return theme.nothing_to_show(ax, result.reason)
    ax.plot(slopes["lag"], slopes["r"], ".", color=BLUE, markersize=3)
    if np.isfinite(result.m):
        ax.plot(slopes["lag"], slopes["fitted"], color=VERMILION, label=f"m = {result.m:.3f}")
        ax.legend(frameon=False, fontsize="small")
    return ax
