"""Colours, labels and axes that all plots share."""

from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis, YAxis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import LogLocator, NullLocator

from ..core.errors import SpikewiseError, suggestion
from ..core.tables import positions_of

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, "#CC79A7", "#56B4E9", "#000000")
INK, GREY = "#222222", "#999999"

_LONGEST_LABEL = 24
_CHARACTERS_ACROSS = 40  # that fit side by side under an axis; longer labels are slanted
_WIDE_LOG_RANGE = 100  # over this ratio or more, only powers of ten are labelled


def axes(ax: Axes | None) -> Axes:
    """The axes given, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(value: Any) -> str:
    """A user's id or label as text that matplotlib shows as it is, cut short if it is long."""
    text = f"{value:g}" if isinstance(value, float | np.floating) else str(value)
    text = "".join(char if char.isprintable() else " " for char in text)
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL - 1] + "\N{HORIZONTAL ELLIPSIS}"
    return text.replace("$", r"\$")


def colors(count: int) -> list[Any]:
    """Distinct hues for a few groups; for more, steps along an ordered scale."""
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return list(mpl.colormaps["viridis"](np.linspace(0, 0.95, count)))


def name_ticks(axis: Axis, names: Iterable[Any], most: int = 16) -> None:
    """Label positions 0, 1, ... with names, leaving some out where there are many."""
    labels = list(names)
    positions = range(0, len(labels), -(-len(labels) // most) or 1)
    shown = [plain(labels[k]) for k in positions]
    upright = isinstance(axis, YAxis) or sum(len(label) + 1 for label in shown) < _CHARACTERS_ACROSS
    slanted: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(list(positions), shown, **({} if upright else slanted))


def log_scale(ax: Axes, which: str) -> None:
    """Make axis "x" or "y" logarithmic, labelled in plain numbers. Call it after drawing."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    axis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if high < _WIDE_LOG_RANGE * low else (1,), numticks=8)
    )
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def colorbar(ax: Axes, mappable: ScalarMappable, label: str) -> Colorbar:
    return ax.figure.colorbar(mappable, ax=ax, label=label, fraction=0.05, pad=0.02)


def color_key(ax: Axes, names: Sequence[Any], title: Any) -> None:
    """A colour bar that names the `colors` of some groups."""
    steps = BoundaryNorm(np.arange(len(names) + 1) - 0.5, len(names))
    scale = ScalarMappable(steps, ListedColormap(colors(len(names))))
    bar = colorbar(ax, scale, plain(title))
    bar.minorticks_off()
    name_ticks(bar.ax.yaxis, names, 8)


def one(result: Any, axis: str, wanted: Any) -> Any:
    """The part of an xarray result for one id. With just one on that axis, none need be named."""
    if axis not in result.dims:
        return result
    if wanted is None:
        if result.sizes[axis] != 1:
            raise SpikewiseError(f"Say which of the {result.sizes[axis]} to draw, with {axis}=.")
        return result.isel({axis: 0})
    return result.isel({axis: positions_of(result.get_index(axis), [wanted], axis)[0]})


def expect(result: Any, dims: Iterable[str], maker: str) -> None:
    """Refuse what is not an xarray result with these axes."""
    if not isinstance(result, xr.DataArray | xr.Dataset) or not set(dims) <= set(result.dims):
        raise SpikewiseError(f"This plot takes the result of {maker}.")


def expect_type(result: Any, kinds: Any, maker: str) -> None:
    if not isinstance(result, kinds):
        raise SpikewiseError(f"This plot takes the result of {maker}.")


def variable(result: xr.Dataset, name: str) -> xr.DataArray:
    if name not in result:
        raise SpikewiseError(f"The result has no {name!r}. {suggestion(name, result)}")
    return result[name]


def nothing_to_show(ax: Axes, why: str) -> Axes:
    ax.text(0.5, 0.5, why, ha="center", va="center", color=INK, wrap=True, transform=ax.transAxes)
    return ax
