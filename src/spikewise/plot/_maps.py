"""Values on a grid: matrices, connections and plates."""

import re
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.image import AxesImage

from ..connectivity.pairs import units_of
from ..core import tables
from ..core.errors import SpikewiseError, listing
from . import theme
from .theme import BLUE, GREY, INK, VERMILION

_WELL = re.compile(r"([A-Z])0*([1-9][0-9]?)")
_PLATES = ((1, 1), (2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24))  # rows and columns
_CLEARLY_NEGATIVE = 0.2  # of the highest value; a matrix that dips further gets diverging colours
# Beyond these, cells are too small to have their values written in them.
_MOST_WRITTEN_CLASSES, _MOST_WRITTEN_WELLS = 16, 48
_LUMINANCE = (0.3, 0.6, 0.1)  # how bright red, green and blue look


def matrix(
    result: xr.DataArray | pd.DataFrame | np.ndarray,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Any result with two axes as colours, such as `synchrony.sttc` or `rates.curves`.

    Clearly negative values bring a scale centred on zero. NaN is grey. The diagonal of a matrix
    of pairs is left out of the scale. `label` names the colour bar.

    Examples
    --------
    >>> import spikewise as sw
    >>> matrix(sw.synchrony.sttc(sw.simulate.poisson(seed=0)), label="STTC").get_xlabel()
    'Target'
    """
    if isinstance(result, xr.Dataset):
        raise SpikewiseError(f"Pick one of the result's {listing(result)}, as in result[name].")
    array = xr.DataArray(result)
    if array.ndim != 2:
        raise SpikewiseError(f"A matrix has two axes, not {array.dims}. Pick some with .sel().")
    ax, values = theme.axes(ax), array.to_numpy().astype(np.float64)
    rows, columns = (array[dim].to_numpy() for dim in array.dims)
    paired = len(rows) > 1 and rows.tolist() == columns.tolist()
    scaled = values[~np.eye(len(rows), dtype=bool)] if paired else values
    scaled = scaled[np.isfinite(scaled)]
    low, high = np.quantile(scaled, [0.002, 0.998]) if scaled.size else (0, 1)
    scale: dict[str, Any] = {"cmap": "viridis", "vmin": low, "vmax": high}
    if low < -_CLEARLY_NEGATIVE * abs(high):
        scale = {"cmap": "RdBu_r", "norm": CenteredNorm(0, max(-low, high))}
    if array.dims[1] == "time" and "left" in array.coords:
        ends = float(array["left"][0]), float(2 * columns[-1] - array["left"][-1])
        scale["extent"] = (*ends, len(rows) - 0.5, -0.5)
        ax.set_xlabel("Time (s)")
    else:
        theme.name_ticks(ax.xaxis, columns, 12)
        ax.set_xlabel(_axis_name(array.dims[1]))
    theme.name_ticks(ax.yaxis, rows, 12)
    ax.set(ylabel=_axis_name(array.dims[0]), facecolor="#dddddd")
    if values.size:
        image = ax.imshow(values, aspect="equal" if paired else "auto", **scale)
        units = f" ({array.attrs['units']})" if array.attrs.get("units") else ""
        theme.colorbar(ax, image, label or theme.plain(array.name or "") + units)
    return ax


def confusion(result: Any, *, ax: Axes | None = None) -> Axes:
    """True against predicted labels, from `patterns.decode` or its `confusion` table.

    Examples
    --------
    >>> confusion(pd.DataFrame([[8, 2], [1, 9]], ["a", "b"], ["a", "b"])).get_xlabel()
    'Predicted'
    """
    table, ax = pd.DataFrame(getattr(result, "confusion", result)), theme.axes(ax)
    image = ax.imshow(table.to_numpy(), cmap="Blues", vmin=0)
    if len(table) <= _MOST_WRITTEN_CLASSES:
        _write_values(ax, image, table.where(table > 0).to_numpy(float), "{:.0f}")
    theme.name_ticks(ax.xaxis, table.columns)
    theme.name_ticks(ax.yaxis, table.index)
    theme.colorbar(ax, image, "Trials")
    ax.set(xlabel="Predicted", ylabel="True")
    return ax


def connections(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The significant pairs of a table from `sw.connectivity`, by source and target.

    With a `sign` column, triangles point up for excitation and down for inhibition.

    Examples
    --------
    >>> found = pd.DataFrame({"source": [0], "target": [1], "sign": [1], "significant": [True]})
    >>> connections(found).get_ylabel()
    'Source'
    """
    ids, ax = units_of(table), theme.axes(ax)
    found = table[table["significant"]] if "significant" in table else table
    kinds = [("Significant", found, "s", INK)]
    if "sign" in found:
        kinds = [
            ("Excitatory", found[found["sign"] > 0], "^", VERMILION),
            ("Inhibitory", found[found["sign"] < 0], "v", BLUE),
        ]
    for name, rows, marker, color in kinds:
        x, y = (ids.get_indexer(rows[end]) for end in ("target", "source"))
        size = np.clip(200 / max(len(ids), 1), 3, 8)
        ax.plot(x, y, marker, color=color, markersize=size, mew=0, label=f"{name} ({len(rows):,})")
    ends = (-0.5, max(len(ids), 1) - 0.5)
    ax.plot(ends, ends, color=GREY, linewidth=0.5)
    for axis in (ax.xaxis, ax.yaxis):
        theme.name_ticks(axis, ids, 12)
    ax.set(xlim=ends, ylim=ends[::-1], xlabel="Target", ylabel="Source", aspect="equal")
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def plate(
    values: pd.Series | pd.DataFrame,
    column: str | None = None,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A value for each well, laid out as the plate. Wells without one are grey.

    Parameters
    ----------
    values
        A Series by well, or a table with a `well` column or index. Wells named like "B3" go on
        the smallest standard plate that holds them, and others in rows.
    column
        Which column of a table to show.
    label
        The name of the colour bar.

    Examples
    --------
    >>> plate(pd.Series({"A1": 2.0, "B3": 5.0}), label="Rate (Hz)").images[0].get_array().shape
    (2, 3)
    """
    if isinstance(values, pd.DataFrame):
        by_well = values.set_index("well") if "well" in values else values
        values = tables.column(by_well, column, "well")
    if values.index.has_duplicates:
        repeated = listing(values.index[values.index.duplicated()].unique())
        raise SpikewiseError(
            f"Give one value per well, as from a groupby; these repeat: {repeated}."
        )
    ax = theme.axes(ax)
    matches = [_WELL.fullmatch(str(well)) for well in values.index]
    places = [(ascii_uppercase.index(match[1]), int(match[2]) - 1) for match in matches if match]
    named = bool(places) and len(places) == len(values)
    if not named:
        places = [divmod(k, int(np.ceil(np.sqrt(1.5 * len(values))))) for k in range(len(values))]
    shape = tuple(np.max([(0, 0), *places], axis=0) + 1)
    if named:
        shape = next((size for size in _PLATES if np.less_equal(shape, size).all()), shape)
    grid = np.full(shape, np.nan)
    for (y, x), well, value in zip(places, values.index, values.astype(float), strict=True):
        grid[y, x] = value
        if not named:
            ax.text(
                x,
                y - 0.3,
                theme.plain(well),
                ha="center",
                va="center",
                size="small",
                bbox={"color": "white", "pad": 1},
            )
    image = ax.imshow(grid, cmap="viridis")
    if grid.size <= _MOST_WRITTEN_WELLS:
        _write_values(
            ax, image, grid, "{:.2g}" if np.nanmax(abs(grid), initial=0) < 10 else "{:.0f}"
        )
    n_rows, n_columns = shape
    ax.hlines(np.arange(n_rows + 1) - 0.5, -0.5, n_columns - 0.5, "white")
    ax.vlines(np.arange(n_columns + 1) - 0.5, -0.5, n_rows - 0.5, "white")
    theme.name_ticks(ax.xaxis, range(1, n_columns + 1) if named else [])
    theme.name_ticks(ax.yaxis, ascii_uppercase[:n_rows] if named else [])
    ax.set(facecolor="#dddddd", xlabel="Column" if named else "", ylabel="Row" if named else "")
    ax.spines[:].set_visible(False)
    theme.colorbar(ax, image, label or theme.plain(values.name or ""))
    return ax


def _axis_name(dim: Any) -> str:
    return theme.plain(dim).replace("_", " ").capitalize()


def _write_values(ax: Axes, image: AxesImage, values: np.ndarray, form: str) -> None:
    """Each cell's value, in whichever of black and white stands out from its colour."""
    light = image.to_rgba(values)[..., :3] @ _LUMINANCE > 0.5
    for row, column in np.argwhere(np.isfinite(values)):
        color = INK if light[row, column] else "white"
        text = form.format(values[row, column])
        ax.text(column, row, text, ha="center", va="center", color=color, size="x-small")
