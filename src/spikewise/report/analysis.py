"""Running a report's sections, and saving what they found."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..core.errors import collecting, warn
from ..core.progress import Progress, track
from ..core.spikes import Spikes
from ..io.export.csv import csv_bytes
from ..io.request import FilePath
from . import inputs, output, overview
from .references import cited_in
from .render.explorer import explorer_data
from .render.page import render_page
from .result import Chapter
from .section import Findings, joined, run_sections
from .sections import GLOSSARY, REFERENCES, SECTIONS
from .settings import Settings, as_settings, named_files
from .wording import Wording, for_python, own_text, reworded

SUMMARY_VERSION = 2

# Enough to tell before the work that a folder is taken. Saving checks every file.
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

    def __init__(
        self, prepared: inputs.Prepared, chapters: list[Chapter], found: Findings, doubts: list[str]
    ) -> None:
        self._data, self._chapters, self._units = prepared.data, chapters, found.units
        self.settings, self.warnings = prepared.settings, doubts
        units = {"units": self._data.unit_table(found.units)}
        self.tables: dict[str, pd.DataFrame] = joined([units, prepared.tables, found.tables])
        sentences = [sentence for chapter in chapters for sentence in chapter.result.methods]
        self.methods = " ".join(
            [f"Spike times were analysed with Spikewise {__version__}.", *sentences]
        )
        self.summary = _plain(
            {
                "format_version": SUMMARY_VERSION,
                "spikewise_version": __version__,
                **overview.summary(self._data, found),
                "warnings": doubts,
                "notes": {one.name: one.result.notes for one in chapters if one.result.notes},
            }
        )

    def __getattr__(self, name: str) -> pd.DataFrame:
        try:
            return self.__dict__["tables"][name]
        except KeyError:
            raise AttributeError(f"This report has no table {name!r}.") from None

    def __repr__(self) -> str:
        return f"Report of {self._data.spikes!r}, with the tables {', '.join(self.tables)}"

    def save(self, directory: FilePath) -> Path:
        """Write `report.html`, the tables, `summary.json` and `settings.toml`.

        An earlier report in that folder is replaced, but a file of it that was edited since is kept
        as `NAME.edited-1`. Any other file of one of those names is an error, and nothing is
        written. Returns the path of the page.
        """
        folder = Path(directory).expanduser()
        read = named_files(self.settings)
        if source := getattr(self._data.spikes.meta.get("source"), "path", None):
            read.append(Path(source))
        # Files that were read have full paths. A bare name is a table of the recording, or the
        # events.csv that this very report writes.
        output.publish(folder, self._files(), inputs=[path for path in read if path.is_absolute()])
        return folder / "report.html"

    def _files(self) -> dict[str, bytes]:
        files = {f"{name}.csv": csv_bytes(table) for name, table in self.tables.items()}
        with collecting():  # what the figures would warn of, the analysis has said
            files["report.html"] = render_page(
                self.summary["source"] or "Recording",
                self._chapters,
                GLOSSARY,
                facts=overview.facts(self._data, self.settings),
                doubts=self.warnings,
                headlines=overview.headlines(self._data, self.summary["measures"]),
                explorer=explorer_data(self._data, self._units["n_spikes"]),
                methods=self.methods,
                references=cited_in(self.methods, REFERENCES),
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
    n_steps = sum(not section.gathers for section in SECTIONS)
    with track(progress, n_steps, "Analysing") as advance:
        report = _run(spikes, events, as_settings(settings), lambda _: advance(1))
    for doubt in report.warnings:
        if doubt not in spikes.meta.get("warnings", ()):
            warn(doubt)
    return report


def analyze_file(
    path: Path, settings: Settings, starting: Callable[[str], None], wording: Wording = for_python
) -> Report:
    """Read and analyse, telling `starting` each step. Warnings go to the report alone."""
    with collecting():
        spikes = inputs.read_spikes(path, settings)
    own = [*own_text(settings, path), *spikes.ids, *spikes.events]
    return _run(spikes, None, settings, starting, lambda message: wording(message, own))


def report_on_file(
    path: Path, folder: Path, settings: Settings, starting: Callable[[str], None], wording: Wording
) -> tuple[Report, Path]:
    """The report and its saved page. A folder that is not free fails before the work, not after."""
    output.check_free(folder, _ALWAYS_WRITTEN, [path])
    report = analyze_file(path, settings, starting, wording)
    starting("Drawing the page")
    return report, report.save(folder)


def _run(
    spikes: Spikes,
    events: Any,
    settings: Settings,
    starting: Callable[[str], None],
    word: Callable[[str], str] = str,
) -> Report:
    with collecting() as doubts:
        prepared = inputs.prepare(spikes, events, settings)
        doubts[:0] = spikes.meta.get("warnings", ())
        chapters, found = run_sections(
            SECTIONS, prepared.data, prepared.settings, GLOSSARY, starting
        )
        overview.check(prepared.data, found)
    return Report(prepared, [reworded(one, word) for one in chapters], found, [*map(word, doubts)])


def _plain(value: Any) -> Any:
    """As JSON holds it, with null for what is undefined."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
