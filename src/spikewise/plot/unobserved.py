"""Shading for time and trials that were not observed, which must not look like silence."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ..core.observed import intervals
from ..core.spikes import Spikes
from ..core.store import Store

COLOR = "#E6DCF0"  # a hue that no spike, rate or burst has
LABEL = "Not observed"

_MOST_BOXES = 20_000  # beyond that, gaps are rounded to columns


def observed_seconds(spikes: Spikes, edges: np.ndarray) -> np.ndarray:
    """By (unit, bin)."""
    time = spikes._own_time()
    return np.array([intervals.seconds_in_bins(own, edges) for own in time.patterns])[time.codes]


def gap_boxes(spikes: Spikes, n_columns: int) -> np.ndarray:
    """Rows of (left, right, top, bottom): each unit's gaps, joined with its like neighbours'."""
    if not len(spikes):
        return np.empty((0, 4))
    time, span = spikes._own_time(), np.array([[spikes.start, spikes.stop]])
    gaps = [
        intervals.intersection(intervals.complement(own), span, spikes._store.tol)
        for own in time.patterns
    ]
    firsts = np.flatnonzero(np.diff(time.codes, prepend=-1))
    if sum(len(gaps[code]) for code in time.codes[firsts]) > _MOST_BOXES:
        edges = np.linspace(spikes.start, spikes.stop, n_columns + 1)
        mostly = (intervals.seconds_in_bins(own, edges) > np.diff(edges) / 2 for own in gaps)
        gaps = [intervals.from_mask(mask, edges) for mask in mostly]
    boxes = []
    for first, end in zip(firsts, [*firsts[1:], len(spikes)], strict=True):
        own = gaps[time.codes[first]]
        boxes.append(np.c_[own, np.tile([first - 0.5, end - 0.5], (len(own), 1))])
    return np.concatenate(boxes)


def trial_boxes(store: Store, observed: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The same for one unit's trials: those that it missed, and what lies beyond a short one."""
    first, last = store.span
    starts = np.where(observed, store.starts, last)
    stops = np.where(observed, store.stops, last)
    heights = np.c_[rows - 0.5, rows + 0.5]
    before = np.c_[np.full(len(rows), first), starts, heights]
    after = np.c_[stops, np.full(len(rows), last), heights]
    boxes = np.concatenate([before, after])
    return boxes[boxes[:, 1] - boxes[:, 0] > store.tol]


def shade(ax: Axes, boxes: np.ndarray, **options: Any) -> None:
    """Draw the boxes behind all else, with a key above the axes."""
    if not len(boxes):
        return
    corners: Any = np.stack([boxes[:, [0, 1, 1, 0]], boxes[:, [2, 2, 3, 3]]], axis=2)
    shading = PolyCollection(
        corners, color=COLOR, linewidth=0, antialiased=False, zorder=0.5, label=LABEL, **options
    )
    ax.add_collection(shading, autolim=False)
    ax.legend(
        handles=[shading],
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
        borderpad=0.1,
        frameon=False,
        fontsize="x-small",
    )
