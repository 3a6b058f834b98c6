"""Rates over time, and correlograms."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..core.errors import SpikewiseError
from ..core.observed import intervals
from . import theme, unobserved
from .theme import BLUE, GREY, PALETTE

_MOST_POINTS = 4000


def psth(result: xr.Dataset, unit: Any = None, *, sem: bool = True, ax: Axes | None = None) -> Axes:
    """The rate around the event, from `evoked.psth` or `evoked.population_psth`; a line per group.

    Parameters
    ----------
    unit
        Its id. If left out, the mean is drawn, over the units that were observed in a group.
    sem
        Whether to shade one standard error either way: over trials for one unit, over units for
        their mean. Left out beyond seven groups.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.simulate.evoked(2, 20, n_conditions=2, seed=0).align("stimuli", (-0.2, 0.5))
    >>> psth(sw.evoked.psth(trials, by="condition"), unit=0).get_ylabel()
    'Rate (Hz)'
    """
    theme.expect(result, ["time"], "evoked.psth")
    result = result.to_dataset(name="rate") if isinstance(result, xr.DataArray) else result
    if unit is None and result.sizes.get("unit", 1) > 1:
        rates = theme.variable(result, "rate")
        error = rates.std("unit") / np.sqrt(rates.count("unit").clip(min=1))
        result = xr.Dataset({"rate": rates.mean("unit"), "sem": error}, attrs=result.attrs)
    result, ax = theme.one(result, "unit", unit), theme.axes(ax)
    grouped = "group" in result.dims
    parts = [result.isel(group=k) for k in range(result.sizes["group"])] if grouped else [result]
    lines = []
    for part, color in zip(parts, theme.colors(len(parts)), strict=True):
        rate = theme.variable(part, "rate")
        lines += ax.plot(part["time"], rate, color=color, linewidth=1.2)
        if sem and "sem" in part and len(parts) <= len(PALETTE):
            low, high = rate - part["sem"], rate + part["sem"]
            ax.fill_between(part["time"], low, high, color=color, alpha=0.18, linewidth=0)
    if result["rate"].isnull().all():
        theme.nothing_to_show(ax, "Not observed in any trial.")
    if len(parts) > len(PALETTE):
        theme.color_key(ax, result["group"].values.tolist(), result.attrs.get("by", "Condition"))
    elif grouped:
        ax.legend(lines, map(theme.plain, result["group"].values), frameon=False, fontsize="small")
    if result["time"].min() < 0 < result["time"].max():
        ax.axvline(0, color=GREY, linewidth=1, linestyle="--")
    ax.margins(x=0)
    ax.set(xlabel="Time from event (s)", ylabel="Rate (Hz)", ylim=(0, None))
    return ax


def population_rate(result: xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """The summed rate over time, from `rates.population`; for trials, their mean.

    Of very many bins, each stretch's lowest and highest are drawn, so that no peak is lost.
    Time that was not observed is shaded.

    Examples
    --------
    >>> import spikewise as sw
    >>> population_rate(sw.rates.population(sw.simulate.poisson(seed=0), 0.1)).get_ylabel()
    'Population rate (Hz)'
    """
    theme.expect(result, ["time"], "rates.population")
    if "unit" in result.dims:
        raise SpikewiseError("This plot takes the result of rates.population, summed over units.")
    result, ax = result.mean("trial") if "trial" in result.dims else result, theme.axes(ax)
    times, rates = result["time"].to_numpy(), result.to_numpy()
    if np.isnan(rates).any():
        edges = np.r_[times[0], (times[:-1] + times[1:]) / 2, times[-1]]
        gaps = intervals.from_mask(np.isnan(rates), edges)
        boxes = np.c_[gaps, np.tile([0, 1], (len(gaps), 1))]
        unobserved.shade(ax, boxes, transform=ax.get_xaxis_transform())
        ax.update_datalim([(times[0], 0), (times[-1], 0)])
    if len(times) > _MOST_POINTS:
        starts = np.arange(0, len(times), 2 * len(times) // _MOST_POINTS)
        extremes = [extreme.reduceat(rates, starts) for extreme in (np.fmin, np.fmax)]
        times, rates = times[starts].repeat(2), np.column_stack(extremes).ravel()
    ax.plot(times, rates, color=BLUE, linewidth=0.8)
    ax.margins(x=0)
    ax.set(xlabel="Time (s)", ylabel="Population rate (Hz)", ylim=(0, None))
    return ax


def correlogram(
    ccg: xr.DataArray,
    source: Any = None,
    target: Any = None,
    *,
    color: Any = BLUE,
    ax: Axes | None = None,
) -> Axes:
    """One correlogram from `ccg.compute` or `ccg.autocorrelograms`, with lags in milliseconds.

    Parameters
    ----------
    source, target
        The pair's ids, where the result holds several; for autocorrelograms, `source` alone.
    color
        Any matplotlib colour.

    Examples
    --------
    >>> import spikewise as sw
    >>> correlogram(sw.ccg.compute(sw.simulate.poisson(2, seed=0)), 0, 1).get_xlabel()
    'Lag (ms)'
    """
    theme.expect(ccg, ["lag"], "ccg.compute")
    if "pair" in ccg.dims:
        rows = np.ones(ccg.sizes["pair"], bool)
        if source is not None:
            rows = (ccg["source"].values == source) & (ccg["target"].values == target)
        if not rows.any() or (source is None and len(rows) > 1):
            raise SpikewiseError("Name one of the result's pairs, with source= and target=.")
        ccg = ccg.isel(pair=rows.argmax())
    for axis, wanted in (("source", source), ("target", target), ("unit", source)):
        ccg = theme.one(ccg, axis, wanted)
    ax, lags = theme.axes(ax), ccg["lag"].to_numpy() * 1000
    half = (lags[1] - lags[0]) / 2 if len(lags) > 1 else 0.5
    if ccg.isnull().all():
        theme.nothing_to_show(ax, "Undefined: no spikes, or no time in common.")
    else:
        ax.stairs(ccg.to_numpy(), np.append(lags - half, lags[-1] + half), fill=True, color=color)
    ax.axvline(0, color=GREY, linewidth=0.8, linestyle="--")
    ax.margins(x=0)
    units = ccg.attrs.get("units", "spike pairs").replace("^2", "\N{SUPERSCRIPT TWO}")
    ax.set(xlabel="Lag (ms)", ylabel=f"Rate ({units})" if "Hz" in units else units.capitalize())
    names = [
        theme.plain(ccg[end].item()) for end in ("source", "target", "unit") if end in ccg.coords
    ]
    ax.set_title(" \N{RIGHTWARDS ARROW} ".join(names), fontsize="medium")
    return ax
