"""What a section declares, what it is given in return, and the running of sections."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from ..core.errors import SpikewiseError
from .data import Data
from .glossary import Glossary
from .result import Chapter, Measures, Result
from .schema import SettingsTable

_Table = TypeVar("_Table", bound=SettingsTable)


@dataclass(frozen=True, eq=False)
class Section:
    """One topic of the report. List it in `sections/__init__.py`, and all else follows from this.

    Attributes
    ----------
    name, title
        Its key in `summary.json` and its anchor; its heading and its entry in the menu.
    run
        The analysis. It changes neither of its arguments.
    settings
        Its tables in `settings.toml`, by name.
    needs
        The sections whose findings and settings it is given. They run first, wherever they are
        listed. One that is not `essential` may have found nothing.
    gathers
        It needs every section that does not gather, and is no step of its own in the progress.
    applies
        If false of a recording, the section is left out without a word.
    essential
        If it fails, the input or the settings are at fault, and there is no report. The failure of
        any other section is a note under its heading.
    empty_tables
        The tables that are saved even if it finds nothing or is switched off, without rows.
    study_tables
        Those of its tables that a batch joins over its recordings.
    compared
        Titles for those of its measures by which treatments and recordings are compared.
    physical_units
        Of its columns and measures.
    references
        The papers that its methods may cite, each under the words that cite it.
    """

    name: str
    title: str
    run: Callable[[Data, Given], Result]
    settings: Mapping[str, type[SettingsTable]] = field(default_factory=dict)
    needs: tuple[Section, ...] = ()
    gathers: bool = False
    applies: Callable[[Data], bool] = lambda _: True
    essential: bool = False
    empty_tables: Callable[[Data], dict[str, pd.DataFrame]] = lambda _: {}
    study_tables: tuple[str, ...] = ()
    compared: Mapping[str, str] = field(default_factory=dict)
    physical_units: Mapping[str, str] = field(default_factory=dict)
    references: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Findings:
    """The numbers of several results, put together."""

    units: pd.DataFrame
    measures: Measures
    tables: dict[str, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Given:
    """What a section declared: settings, and its own copy of what those that it needs found."""

    units: pd.DataFrame
    measures: Measures
    glossary: Glossary
    _tables: Mapping[str, pd.DataFrame]
    _settings: Mapping[type[SettingsTable], Any]

    def table(self, name: str) -> pd.DataFrame | None:
        """A table of a section that it needs. They can be large, so each is copied on request."""
        if name not in self._tables:
            raise LookupError(f"None of the sections that this one needs made a table {name!r}.")
        return self._tables[name].copy()

    def settings(self, table: type[_Table]) -> _Table:
        """The values of one of its own tables, or of a table of a section that it needs."""
        if table not in self._settings:
            raise LookupError(f"Declare {table.__name__} in the section's settings or needs.")
        return self._settings[table]


def run_sections(
    sections: Sequence[Section],
    data: Data,
    settings: SettingsTable,
    glossary: Glossary,
    starting: Callable[[str], None],
) -> tuple[list[Chapter], Findings]:
    """Run each section once, after those that it needs, telling `starting` its title.

    Chapters and columns come in the order of `sections`, but those that gather add theirs last.
    """
    results: dict[Section, Result] = {}

    def result_of(section: Section) -> Result:
        if section in results:
            return results[section]
        needs = [*section.needs]
        if section.gathers:
            needs = [one for one in sections if one in needs or not one.gathers]
        found = _gathered(data, [result_of(one) for one in needs])
        chosen = {
            table: getattr(settings, name)
            for one in (section, *needs)
            for name, table in one.settings.items()
        }
        if not section.gathers:
            starting(section.title)
        given = Given(found.units, found.measures, glossary, found.tables, chosen)
        results[section] = _run(section, data, given)
        return results[section]

    in_turn = sorted(sections, key=lambda section: section.gathers)
    findings = _gathered(data, [result_of(section) for section in in_turn])
    chapters = [Chapter(one.name, one.title, results[one]) for one in sections if one.applies(data)]
    return chapters, findings


def joined(parts: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """What several sections name, as one dict. None may silently replace another's."""
    whole: dict[str, Any] = {}
    for part in parts:
        if taken := sorted(whole.keys() & part.keys()):
            raise RuntimeError(f"Two sections of the report use the name {taken[0]!r}.")
        whole |= part
    return whole


def _run(section: Section, data: Data, given: Given) -> Result:
    if not section.applies(data):
        return Result()
    own = {name: given.settings(table) for name, table in section.settings.items()}
    if off := [name for name, table in own.items() if not getattr(table, "enabled", True)]:
        result = Result().stopped(f"Switched off in the settings ({off[0]}.enabled).")
    else:
        try:
            result = section.run(data, given)
        except SpikewiseError as error:
            if section.essential:
                raise
            result = Result().stopped(error)
    for name, table in section.empty_tables(data).items():
        result.tables.setdefault(name, table)
    return result


def _gathered(data: Data, results: Sequence[Result]) -> Findings:
    units = pd.DataFrame(index=data.spikes.ids)
    for name, column in joined(result.unit_columns for result in results).items():
        units[name] = column
    measures = {
        population: joined(result.measures.get(population, {}) for result in results)
        for population in data.populations
    }
    return Findings(units, measures, joined(result.tables for result in results))
