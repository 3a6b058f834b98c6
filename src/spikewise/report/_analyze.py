"""Running a report's sections, and saving what they found."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..core.errors import SpikewiseError, collecting, warn
from ..core.progress import Progress, track
from ..core.spikes import Spikes
from ..io.export.csv import csv_bytes
from ..io.request import FilePath
from . import _events, _folder, _inputs, _overview, _page
from ._content import NotApplicableError, Section
from ._explorer import explorer_data
from ._references import cited_in
from ._sections import (
    activity,
    bursts,
    connections,
    criticality,
    patterns,
    responses,
    synchrony,
    wells,
)
from ._settings import Settings, as_settings, warn_of_idle_settings
from ._work import Work

SUMMARY_VERSION = 1

_TOPICS = {
    "activity": ("Activity", activity.add),
    "bursts": ("Bursts", bursts.add),
    "criticality": ("Criticality", criticality.add),
    "synchrony": ("Synchrony", synchrony.add),
    "connections": ("Connections", connections.add),
    "responses": ("Responses", responses.add),
    "patterns": ("Trial patterns", patterns.add),
}
# If one of these fails, the input or the settings are at fault, and there is no report.
_ESSENTIAL = ("activity", "bursts", "responses")
_ALWAYS_WRITTEN = (
    *("report.html", "summary.json", "settings.toml"),
    *("units.csv", "bursts.csv", "network_bursts.csv", "connections.csv"),
)


class Report:
    """What `analyze` found.

    Attributes
    ----------
    tables
        DataFrames by name, as saved to CSV: `units`, `bursts`, `network_bursts`, `connections`;
        `synchrony` if there are pairs; for plates `wells` and `treatments`; with events
        `responses` and `psth`, and with conditions `tuning` and `decoding`. Each is also an
        attribute, as in `report.units`.
    summary
        The content of `summary.json`.
    settings
        The `Settings` that rerun it.
    warnings
        Doubts about the data, and what was dropped or repaired.
    methods
        The methods paragraph.
    """

    def __init__(self, work: Work, sections: list[Section], doubts: list[str]) -> None:
        self._work, self._sections = work, sections
        self.settings, self.warnings = work.settings, doubts
        self.tables = {"units": work.unit_table(), **work.tables}
        sentences = [sentence for section in sections for sentence in section.methods]
        self.methods = " ".join(
            [f"Spike times were analysed with Spikewise {__version__}.", *sentences]
        )
        self.summary = _plain(
            {
                "format_version": SUMMARY_VERSION,
                "spikewise_version": __version__,
                **_overview.summary(work),
                "warnings": doubts,
                "notes": {section.name: section.notes for section in sections if section.notes},
            }
        )

    def __getattr__(self, name: str) -> pd.DataFrame:
        try:
            return self.__dict__["tables"][name]
        except KeyError:
            raise AttributeError(f"This report has no table {name!r}.") from None

    def __repr__(self) -> str:
        return f"Report of {self._work.spikes!r}, with the tables {', '.join(self.tables)}"

    def save(self, directory: FilePath) -> Path:
        """Write `report.html`, the tables, `summary.json` and `settings.toml`.

        An earlier report in that folder is replaced, but a file of it that was edited since is kept
        as `NAME.edited-1`. Any other file of one of those names is an error, and nothing is
        written. Returns the path of the page.
        """
        folder = Path(directory).expanduser()
        named = (self.settings.events.source, self.settings.read.layout)
        source = getattr(self._work.spikes.meta.get("source"), "path", None)
        inputs = [Path(path) for path in (*named, source) if path and Path(path).is_absolute()]
        _folder.publish(folder, self._files(), inputs=inputs)
        return folder / "report.html"

    def _files(self) -> dict[str, bytes]:
        files = {f"{name}.csv": csv_bytes(table) for name, table in self.tables.items()}
        with collecting():  # what the figures would warn of, the analysis has said
            files["report.html"] = _page.render(
                self.summary["source"] or "Recording",
                self._sections,
                facts=_overview.facts(self._work),
                doubts=self.warnings,
                headlines=_overview.headlines(self._work, self.summary["measures"]),
                explorer=explorer_data(self._work),
                methods=self.methods,
                references=cited_in(self.methods),
            )
        files["summary.json"] = json.dumps(self.summary, indent=2).encode()
        files["settings.toml"] = self.settings.to_toml().encode(errors="replace")
        return files


def analyze(
    spikes: Spikes,
    events: Any = None,
    settings: Settings | Mapping[str, Any] | FilePath | None = None,
    *,
    progress: Progress = None,
) -> Report:
    """Run every analysis that applies to a recording. `.save(directory)` writes the report.

    Parameters
    ----------
    events
        Times in seconds, a table, the name of a table in `spikes.events`, or a file. The settings
        say which column has the times (`events.on`) and which the conditions (`events.by`). Times
        and tables are saved as `events.csv`, so that the settings can rerun the report.
    settings
        `Settings`, a dict of its tables, or the path of a `settings.toml`.
    progress
        True for a bar, False for none, or a function of (done, total).

    Examples
    --------
    >>> import spikewise as sw
    >>> spikes = sw.simulate.evoked(4, 60, gain=5, seed=0)
    >>> analyze(spikes, "stimuli").responses["responsive"].tolist()
    [True, True, False, False]
    """
    with track(progress, len(_TOPICS), "Analysing") as advance:
        report = run(spikes, events, as_settings(settings), lambda _: advance(1))
    for doubt in report.warnings:
        if doubt not in spikes.meta.get("warnings", ()):
            warn(doubt)
    return report


def analyze_file(path: Path, settings: Settings, starting: Callable[[str], None]) -> Report:
    """Read and analyse, telling `starting` each step. Warnings go to the report alone."""
    with collecting():
        spikes = _inputs.read_spikes(path, settings)
    return run(spikes, None, settings, starting)


def report_on_file(
    path: Path, folder: Path, settings: Settings, starting: Callable[[str], None]
) -> tuple[Report, Path]:
    """The report and its saved page. A folder that is not free fails before the work, not after."""
    _folder.check_free(folder, _ALWAYS_WRITTEN, [path])
    report = analyze_file(path, settings, starting)
    starting("Drawing the page")
    return report, report.save(folder)


def run(spikes: Spikes, events: Any, settings: Settings, starting: Callable[[str], None]) -> Report:
    with collecting() as doubts:
        work = _begin(spikes, events, settings)
        doubts[:0] = spikes.meta.get("warnings", ())
        sections = []
        for name, (title, add) in _TOPICS.items():
            starting(title)
            sections.append(section := Section(name, title))
            try:
                if not getattr(getattr(settings, name, None), "enabled", True):
                    raise NotApplicableError(f"Switched off in the settings ({name}.enabled).")
                add(work, section)
            except (NotApplicableError, SpikewiseError) as error:
                if isinstance(error, SpikewiseError) and name in _ESSENTIAL:
                    raise
                section.notes.append(str(error))
        if "connections" not in work.tables:
            work.tables["connections"] = connections.empty_table(work)
        if work.is_plate:
            sections.insert(0, Section("wells", "Wells"))
            wells.add(work, sections[0])
        _overview.check(work)
    return Report(work, sections, doubts)


def _begin(spikes: Spikes, events: Any, settings: Settings) -> Work:
    """The work, with settings that name its events wherever the report is rerun from."""
    spikes = _inputs.prepared(spikes, settings)
    warn_of_idle_settings(settings)
    if isinstance(events, str | os.PathLike):
        settings, events = settings.updated(events={"source": os.fspath(events)}), None
    source = settings.events.source
    settings = settings._located(Path.cwd())
    if source in spikes.events:
        settings = settings.updated(events={"source": source})
    if events is None and source is None:
        if given := [
            name for name in ("on", "by", "window", "blank") if getattr(settings.events, name)
        ]:
            warn(f"--{given[0]} has no effect, since no events were given (--events).")
        return Work(spikes, None, settings)
    table = _events.event_table(
        spikes, settings.events.source if events is None else events, settings
    )
    work = Work(*_events.cut_trials(spikes, table, settings), settings)
    work.aligned_to = str(table.attrs["time_column"])
    if events is not None:
        work.tables["events"] = table
        saved = {"source": "events.csv", "table": None, "time_unit": "s"}
        work.settings = settings.updated(events=saved | {"on": table.attrs["time_column"]})
    return work


def _plain(value: Any) -> Any:
    """As JSON holds it, with null for what is undefined."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
