"""Spike times, row by row."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import PowerNorm, to_rgba_array
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..core import binning, checks, tables
from ..core import events as event_tables
from ..core.arguments.trial_windows import trial_store
from ..core.container import store_of
from ..core.edges import Bins
from ..core.errors import SpikewiseError
from ..core.spikes import Spikes, recording_store
from ..core.trials import Trials, trial_values
from ..core.wells import well_groups
from . import theme, unobserved
from .theme import BLUE, GREY, INK, ORANGE, VERMILION

_MOST_MARKS = 100_000  # beyond that, or one a pixel, spikes are drawn as an image of their rate
_COLUMNS = 1000
_MOST_BOXES = 10_000  # beyond that, one is kept of the boxes that would fall on the same pixels
_MOST_VECTOR_TICKS = 5000  # more are rasterized, which keeps SVG and PDF files small
_CROWDED_TICKS = 10_000  # from here on ticks are drawn thinner, so that they stay apart
_MOST_KEYED_VALUES = 24  # a numeric column with more gets a colour bar in place of a key
_MOST_WELL_NAMES = 26  # that fit along the axis without touching


def raster(
    spikes: Spikes,
    *,
    bursts: pd.DataFrame | None = None,
    network_bursts: pd.DataFrame | None = None,
    events: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """A row of spikes for each unit. Where ticks would run together, grey shows the rate.

    Time in which a unit was not observed is shaded.

    Parameters
    ----------
    bursts
        A table with `unit`, `start` and `stop`, marked in orange. Without a `unit` column it is
        taken for network bursts.
    network_bursts
        A table with `start` and `stop`, shaded in blue across all rows, or those of its `well`.
    events
        Times, or a table of them, drawn as lines.

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.simulate.bursting(5, 60.0, seed=0)
    >>> raster(spikes, bursts=sw.bursts.fixed(spikes)).get_xlabel()
    'Time (s)'
    """
    store, ax = recording_store(spikes, "raster"), theme.axes(ax)
    count, stop = len(spikes), spikes.stop if spikes.stop > spikes.start else spikes.start + 1
    if spikes.n_spikes > min(_MOST_MARKS, _COLUMNS * count):
        bins = Bins(spikes.start, stop, (stop - spikes.start) / _COLUMNS, store.tol)
        seconds = unobserved.observed_seconds(spikes, bins.edges)
        rates = binning.count(store, bins, "unit") / np.where(seconds > store.tol, seconds, np.nan)
        image = ax.imshow(
            rates,
            cmap="Greys",
            norm=PowerNorm(0.6, 0, np.quantile(rates[rates > 0], 0.98)),
            aspect="auto",
            extent=(spikes.start, stop, count - 0.5, -0.5),
            zorder=0.7,  # over the shading, which shows where the rate is NaN
        )
        theme.colorbar(ax, image, "Rate (Hz)")
    else:
        _ticks(ax, store.times, np.arange(count).repeat(store.unit_counts), INK, count)
    unobserved.shade(ax, unobserved.gap_boxes(spikes, _COLUMNS))
    if bursts is not None and "unit" not in bursts:
        bursts, network_bursts = None, bursts
    if bursts is not None:
        rows = spikes.ids.get_indexer(bursts["unit"])
        _boxes(ax, bursts, rows, rows, ORANGE, (spikes.start, stop))
    wells = well_groups(spikes)
    if network_bursts is not None:
        first, last = np.zeros(len(network_bursts)), np.full(len(network_bursts), count - 1)
        if "well" in network_bursts and "well" in spikes.units:
            rows = pd.Series(range(count)).groupby(spikes.units["well"].to_numpy())
            first, last = (
                network_bursts["well"].map(end).to_numpy(float, na_value=-1)
                for end in (rows.min(), rows.max())
            )
        _boxes(ax, network_bursts, first, last, BLUE, (spikes.start, stop), alpha=0.2)
    if events is not None:
        times = event_tables.event_times(events, None)[0]
        ax.vlines(
            times,
            -0.5,
            count - 0.5,
            VERMILION,
            linewidth=0.8,
            alpha=min(1, 40 / (len(times) + 1) + 0.1),
        )
    ax.set(xlim=(spikes.start, stop), ylim=(max(count, 1) - 0.5, -0.5), xlabel="Time (s)")
    ax.set_ylabel("Well" if wells else "Unit")
    if wells:
        _name_wells(ax, wells, count)
    else:
        theme.name_ticks(ax.yaxis, spikes.ids)
    return ax


def trial_raster(
    trials: Trials,
    unit: Any = None,
    *,
    style: str = "ticks",
    color_by: Any = None,
    sort_by: Any = None,
    colorbar: bool = True,
    lines: ArrayLike = (0.0,),
    offset: float = 0.0,
    xlim: checks.Window | None = None,
    ylim: checks.Window | None = None,
    first_on_top: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """One unit's spikes, a row for each trial. Trials in which it was not observed are shaded.

    Parameters
    ----------
    unit
        Its id, which may be left out if there is only one.
    style
        `"ticks"` or `"dots"`.
    color_by, sort_by
        A column of `trials.table`, or one value per trial. Trials without a value are grey and
        come last.
    colorbar
        Whether to explain the colours in a bar.
    lines
        Where on the time axis, as drawn, to put reference lines.
    offset
        Seconds added to all spike times.
    xlim, ylim
        The range of times, and of rows, to show.
    first_on_top
        Whether the first row is at the top or at the bottom.

    Examples
    --------
    >>> import spikewise as sw
    >>> trials = sw.simulate.evoked(2, 20, n_conditions=2, seed=0).align("stimuli", (-0.2, 0.5))
    >>> trial_raster(trials, 0, color_by="condition", sort_by="condition").get_ylabel()
    'Trial, by condition'
    """
    trial_store(trials, "trial_raster")
    checks.choice(style, "style", ("ticks", "dots"))
    if unit is None and len(trials.ids) != 1:
        raise SpikewiseError(f"Say which of the {len(trials.ids)} units to draw, with unit=.")
    own = trials.select(units=None if unit is None else [unit])
    store, offset = store_of(own), checks.time(offset, "offset")
    count, ax = len(trials), theme.axes(ax)
    places, label = np.arange(count), "Trial"
    if sort_by is not None:
        groups = tables.groups(trial_values(trials, sort_by, "sort_by"))
        places = np.argsort(np.concatenate(list(groups.values())))
        label += f", by {theme.plain(sort_by)}" if isinstance(sort_by, str) else ", sorted"
    owners = np.arange(count).repeat(store.counts[0])
    times = store.times + offset
    missed = unobserved.trial_boxes(store, own.observed.values[0], places)
    unobserved.shade(ax, missed + np.array([offset, offset, 0, 0]))
    shades = to_rgba_array([INK] * count)
    if color_by is not None:
        shades = _shades(ax, trials, color_by, colorbar)
    for shade in np.unique(shades, axis=0):
        kept = (shades == shade).all(axis=1)[owners]
        if style == "ticks":
            _ticks(ax, times[kept], places[owners[kept]], shade, count)
        else:
            ax.plot(times[kept], places[owners[kept]], ".", color=shade, markersize=3, mew=0)
    for line in checks.times(lines, "lines"):
        ax.axvline(line, color=GREY, linewidth=1, linestyle="--")
    low, high = (-0.5, count - 0.5) if ylim is None else checks.window(ylim, "ylim")
    ax.set_xlim(
        tuple(np.add(trials.window, offset)) if xlim is None else checks.window(xlim, "xlim")
    )
    ax.set_ylim((high, low) if first_on_top else (low, high))
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    ax.set(xlabel="Time from event (s)", ylabel=label)
    return ax


def _shades(ax: Axes, trials: Trials, color_by: Any, explain: bool) -> np.ndarray:
    """A colour per trial: on a scale for many numbers, else one for each value."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    values = pd.Series(trial_values(trials, color_by, "color_by"))
    title = color_by if isinstance(color_by, str) else ""
    groups = {key: rows for key, rows in tables.groups(values).items() if key is not None}
    shades = to_rgba_array([GREY] * len(trials))
    if pd.api.types.is_numeric_dtype(values) and len(groups) > _MOST_KEYED_VALUES:
        scale = ScalarMappable(Normalize(values.min(), values.max()), "viridis")
        shades[values.notna()] = scale.to_rgba(values.dropna().to_numpy(float))
        if explain:
            theme.colorbar(ax, scale, theme.plain(title))
    elif groups:
        for rows, color in zip(groups.values(), theme.colors(len(groups)), strict=True):
            shades[rows] = to_rgba_array(color)
        if explain:
            theme.color_key(ax, list(groups), title)
    return shades


def _ticks(ax: Axes, times: np.ndarray, rows: np.ndarray, color: Any, n_rows: int) -> None:
    """All ticks as one broken line, which draws many times faster than a line for each."""
    half = max(0.4, n_rows / 300)
    x = np.column_stack([times, times, np.full(len(times), np.nan)]).ravel()
    y = np.column_stack([rows - half, rows + half, rows]).ravel()
    width = 0.9 if len(times) < _CROWDED_TICKS else 0.4
    ax.plot(
        x,
        y,
        color=color,
        linewidth=width,
        solid_capstyle="butt",
        rasterized=len(times) > _MOST_VECTOR_TICKS,
    )


def _boxes(
    ax: Axes,
    table: pd.DataFrame,
    first: np.ndarray,
    last: np.ndarray,
    color: str,
    span: checks.Window,
    alpha: float = 0.6,
) -> None:
    """A box for each row of the table that is in view, over the raster's rows first to last."""
    starts, stops = (
        checks.times(tables.column(table, end, "burst"), end) for end in ("start", "stop")
    )
    left, right = span
    shown = np.flatnonzero((first >= 0) & (stops >= left) & (starts <= right))
    if len(shown) > _MOST_BOXES:
        pixels = (np.c_[starts, stops][shown] - left) * _COLUMNS // (right - left)
        shown = shown[~pd.DataFrame(np.c_[pixels, first[shown]]).duplicated().to_numpy()]
    x = np.column_stack([starts, stops, stops, starts])[shown]
    y = np.column_stack([first - 0.5, first - 0.5, last + 0.5, last + 0.5])[shown]
    corners: Any = np.stack([x, y], axis=2)
    ax.add_collection(PolyCollection(corners, color=color, alpha=alpha, linewidth=0.6, zorder=1))


def _name_wells(ax: Axes, wells: dict[Any, np.ndarray], count: int) -> None:
    middles: list[float] = []
    names = []
    for well in sorted(wells, key=lambda well: wells[well][0]):
        rows = wells[well]
        ax.axhline(rows[0] - 0.5, color=GREY, linewidth=0.3)
        if not middles or rows.mean() - middles[-1] >= count / _MOST_WELL_NAMES:
            middles.append(rows.mean())
            names.append(theme.plain(well))
    ax.set_yticks(middles, names)
