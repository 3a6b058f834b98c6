"""Which pairs are tested, and the tables and graphs that results become."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..ccg.pairs import pair_positions
from ..core import tables
from ..core.errors import SpikewiseError, optional_import
from ..core.spikes import Spikes
from ..core.trials import Trials
from ..core.wells import pairs_within_wells


def chosen_pairs(data: Spikes | Trials, pairs: Any) -> np.ndarray:
    """Positions of the pairs asked for; by default each pair once, and never across wells."""
    if pairs is not None:
        chosen = pair_positions(data.ids, pairs)
        if (same := chosen[:, 0] == chosen[:, 1]).any():
            raise SpikewiseError(
                f"Unit {data.ids[chosen[same][0, 0]]} is paired with itself. Leave that pair out."
            )
        return chosen
    return pairs_within_wells(data)


def pair_table(data: Spikes | Trials, pairs: np.ndarray, columns: dict[str, Any]) -> pd.DataFrame:
    """A row per pair: `source`, `target`, then the columns."""
    ids = data.ids
    table = pd.DataFrame({"source": ids[pairs[:, 0]], "target": ids[pairs[:, 1]], **columns})
    table.attrs["ids"] = ids.tolist()
    return table


def units_of(table: pd.DataFrame) -> pd.Index:
    """The recording's units, if the table remembers them, and any others that it names."""
    named = pd.concat([tables.column(table, side, "pair") for side in ("source", "target")])
    known = pd.Index(table.attrs.get("ids", []))
    others = list(tables.groups(named[~named.isin(known)]))
    return pd.Index([*known, *others])


def to_matrix(
    table: pd.DataFrame, column: str, *, fill: Any = np.nan, mirror: bool = True
) -> xr.DataArray:
    """One column of a table of pairs as a `(source, target)` matrix.

    Parameters
    ----------
    fill
        The value for pairs that have no row.
    mirror
        Give a pair's value to its reverse too, unless that has a row of its own; `lag` changes
        sign. Use `mirror=False` for a selection of directed connections.

    Examples
    --------
    >>> table = pd.DataFrame({"source": ["a"], "target": ["b"], "height": [2.0]})
    >>> to_matrix(table, "height", fill=0).values
    array([[0., 2.],
           [2., 0.]])
    """
    ids = units_of(table)
    values = tables.column(table, column, "pair").to_numpy()
    rows, columns = pair_positions(ids, table).T
    # A plain 0 or False fits any column, whereas NaN needs floats.
    dtype = values.dtype if values.dtype == object else np.result_type(values.dtype, fill)
    matrix = np.full((len(ids), len(ids)), fill, dtype)
    if mirror:
        matrix[columns, rows] = -values if column == "lag" else values
    matrix[rows, columns] = values
    axis = ids.to_numpy()
    return xr.DataArray(matrix, {"source": axis, "target": axis}, ["source", "target"], column)


def to_pairs(matrix: xr.DataArray | pd.DataFrame | np.ndarray, pairs: Any) -> xr.DataArray:
    """The entries of a `(source, target, ...)` matrix for some pairs, along a `pair` axis.

    `pairs` are (source, target) ids, or a table with those columns. A plain array's ids are its
    positions.

    Examples
    --------
    >>> to_pairs(np.array([[0, 1], [2, 3]]), [(1, 0), (0, 1)]).values
    array([2, 1])
    """
    array = xr.DataArray(matrix)
    if array.ndim < 2:
        raise SpikewiseError("to_pairs needs a matrix by source and target.")
    if not {"source", "target"} <= set(array.dims):
        array = array.rename(dict(zip(array.dims, ("source", "target"), strict=False)))
    sources, targets = (pd.Index(array[side].values) for side in ("source", "target"))
    rows, columns = pair_positions(sources, pairs, targets).T
    return array.isel(source=xr.Variable("pair", rows), target=xr.Variable("pair", columns))


def to_networkx(table: pd.DataFrame, *, significant_only: bool = True) -> Any:
    """A `networkx.DiGraph` with a node per unit, and an edge per row that carries its columns.

    Only the significant rows become edges, unless `significant_only` is false or the table has no
    such column. Edges run from `source` to `target`; in a table with each pair once, the sign of
    `lag` tells which unit leads.

    Examples
    --------
    >>> list(to_networkx(pd.DataFrame({"source": ["a"], "target": ["b"]})).edges)
    [('a', 'b')]
    """
    graph = optional_import("networkx", "to_networkx").DiGraph()
    graph.add_nodes_from(units_of(table))
    if significant_only and "significant" in table:
        table = table[table["significant"]]
    for row in table.to_dict("records"):
        graph.add_edges_from([(row.pop("source"), row.pop("target"), row)])
    return graph
