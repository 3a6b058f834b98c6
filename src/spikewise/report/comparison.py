"""Groups and days compared, with wells or recordings as the replicates."""

import re
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.errors import plural
from ..plot import theme
from ..stats import fdr
from .glossary import Glossary
from .result import Figure, PageTable, Result

COLUMNS = ("measure", "n", "mean", "sem", "p_value", "q_value", "replicate")

_DATE = re.compile(r"\d\d?[/.-]\d\d?[/.-]\d{2,4}")
_FEWEST_REPLICATES = 3  # in a group, for it to be tested
_MARKERS = "o^sDv"


class Grouping(NamedTuple):
    """The columns that tell replicates apart, of which at least one is given."""

    replicate: str  # what one row is, in a word
    group: str | None
    day: str | None = None


def natural_order(value: Any) -> tuple[Any, ...]:
    """A sort key that puts A2 before A10, and 0.5 before 2."""
    parts = re.split(r"(\d+(?:\.\d+)?)", str(value))
    return tuple(float(part) if k % 2 else part.lower() for k, part in enumerate(parts))


def add_comparison(
    result: Result, rows: pd.DataFrame, grouping: Grouping, glossary: Glossary, file: str
) -> pd.DataFrame:
    """Add to the caller's result a figure for each measure, and a table of all, which is returned.

    `rows` has one replicate each, with the measures and the grouping's columns.
    """
    replicate, group, day = grouping
    keys = [key for key in (day, group) if key is not None]
    if unlabelled := int(rows[keys].isna().any(axis=1).sum()):
        result.notes.append(
            f"Not compared, for want of a {' or '.join(keys)}: {plural(unlabelled, replicate)}."
        )
    rows = rows.dropna(subset=keys)
    measures = [name for name in glossary.compared if name in rows and rows[name].notna().any()]
    rows = rows.astype(dict.fromkeys(measures, float))
    table = _summary(rows, measures, group, day)
    caption = f"Each dot is a {replicate}; bars are the mean and its standard error."
    for measure in measures:
        draw = partial(
            _draw, rows.dropna(subset=measure), measure, glossary.label(measure), grouping
        )
        result.figures.append(
            Figure(f"{glossary.compared[measure]}, by {' and '.join(keys)}", caption, draw)
        )
    if table["p_value"].notna().any():
        when = f" on that {day}" if day else ""
        result.notes.append(
            f"p_value asks whether the groups ({group}) differ at all{when}: "
            f"a Kruskal-Wallis test over those with {_FEWEST_REPLICATES} or more {replicate}s. "
            "q_value corrects for all the tests in the table. Replicates from one culture or "
            "animal are not independent of each other, so confirm a difference across several."
        )
    title = f"Means over {replicate}s, by {' and '.join(keys)}"
    result.page_tables.append(PageTable(title, table.dropna(axis=1, how="all"), file))
    return table


def _parts(rows: pd.DataFrame, key: str | None) -> dict[Any, pd.DataFrame]:
    if key is None:
        return {None: rows}
    values = list(dict.fromkeys(rows[key]))
    # In 04/02/2025 nothing tells the day from the month, so such dates keep the order given.
    if not all(_DATE.fullmatch(str(value)) for value in values):
        values.sort(key=natural_order)
    return {value: rows[rows[key] == value] for value in values}


def _summary(
    rows: pd.DataFrame, measures: list[str], group: str | None, day: str | None
) -> pd.DataFrame:
    from scipy.stats import kruskal

    lines, tests = [], []
    for measure in measures:
        for date, that_day in _parts(rows, day).items():
            samples = {
                name: part[measure].dropna() for name, part in _parts(that_day, group).items()
            }
            enough = [sample for sample in samples.values() if len(sample) >= _FEWEST_REPLICATES]
            testable = len(enough) > 1 and pd.concat(enough).nunique() > 1
            tests.append(kruskal(*enough).pvalue if testable else np.nan)
            lines += [
                (measure, date, name, len(sample), sample.mean(), sample.sem(), len(tests) - 1)
                for name, sample in samples.items()
            ]
    # The day and the group get their names last, since a user's label could be called "test".
    columns = ["measure", "day", "group", "n", "mean", "sem", "test"]
    table = pd.DataFrame(lines, columns=columns)
    test = table.pop("test").to_numpy(int)
    table["p_value"], table["q_value"] = np.array(tests)[test], fdr(tests)[test]
    names = {"day": day, "group": group}
    unused = [column for column, name in names.items() if name is None]
    return table.drop(columns=unused).rename(columns=names)


def _draw(rows: pd.DataFrame, measure: str, label: str, grouping: Grouping, ax: Any) -> None:
    """Along x the days, with a colour for each group; or without days, the groups."""
    group, day = grouping.group, grouping.day
    along, series = day or group, _parts(rows, group if day else None)
    places = {value: k for k, value in enumerate(_parts(rows, along))}
    theme.axes(ax)
    width, handles = 0.6 / len(series), []
    for k, (part, color) in enumerate(zip(series.values(), theme.colors(len(series)), strict=True)):
        shift, means = (k - (len(series) - 1) / 2) * width, []
        for value, cell in _parts(part, along).items():
            x, values = places[value] + shift, cell[measure]
            spread = np.linspace(-0.3, 0.3, len(values) + 2)[1:-1] * width
            ax.plot(
                x + spread,
                values,
                _MARKERS[k % len(_MARKERS)],
                color=color,
                alpha=0.5,
                markersize=4,
                mew=0,
                clip_on=False,
            )
            means.append((x, values.mean(), values.sem()))
        style = "_-" if day else "_"
        x, y, error = np.array(means, float).T
        handles.append(
            ax.errorbar(x, y, error, fmt=style, color=color, markersize=14, linewidth=1.2)
        )
    if len(series) > 1:
        names = map(theme.plain, series)
        ax.legend(
            handles, names, frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1)
        )
    theme.name_ticks(ax.xaxis, places)
    ax.set(xlim=(-0.5, len(places) - 0.5), xlabel=theme.plain(along), ylabel=label)
    if rows[measure].min() >= 0:
        ax.set_ylim(0, 1.08 * ax.get_ylim()[1])
