"""A whole study in one call."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ...core import checks
from ...core.errors import SpikewiseError, collecting, one_line, warn
from ...core.progress import Progress, track
from ...io import read_layout
from ...io.request import FilePath
from .. import output
from ..settings import Settings, as_settings, located
from ..wording import Wording, for_python, own_text
from . import combine, workers
from .recordings import Recording, gather


@dataclass(frozen=True, eq=False)
class Batch:
    """What `batch` did.

    Attributes
    ----------
    index
        The path of the index page.
    recordings
        A row per recording, as in `recordings.csv`.
    analysed, kept
        The names of the recordings analysed in this run, and of those that were up to date.
    failures
        For each recording that failed, why.
    """

    index: Path
    recordings: pd.DataFrame = field(repr=False)
    analysed: list[str]
    kept: list[str]
    failures: dict[str, str]


def batch(
    inputs: FilePath | Iterable[FilePath],
    directory: FilePath,
    settings: Settings | Mapping[str, Any] | FilePath | None = None,
    *,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
) -> Batch:
    """Report on each recording of a study, then combine their tables and compare them.

    A recording that fails is noted, and the others go on. Run again, it does only what is missing
    or whose input or settings changed. It never overwrites a file that it did not write.

    Parameters
    ----------
    inputs
        Spike files, folders to search, or a sheet. A sheet has a row per recording, with the
        column `path`, optionally `events` and `layout`, and any labels, such as `day` or
        `treatment`. Its paths are taken from the sheet's own folder.
    directory
        Gets `index.html`, the combined tables, and each report under `recordings/`.
    settings
        As in `analyze`. A plate layout for all recordings is `{"read": {"layout": path}}`.
    jobs
        How many recordings to analyse at once on this machine; by default one per thread.
    scheduler
        The address of a Dask scheduler, or a `Client`. Its workers must see the inputs under the
        same paths.
    progress
        True for a bar, False for none, or a function of (done, total).

    Examples
    --------
    >>> import tempfile, spikewise as sw
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = sw.write(sw.simulate.poisson(3, seed=0), f"{folder}/day1.parquet")
    ...     batch(f"{folder}/day1.parquet", f"{folder}/study").analysed
    ['day1.parquet']
    """
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    pending = PendingBatch([Path(path) for path in paths], Path(directory), as_settings(settings))
    for doubt in pending.doubts:
        warn(doubt)
    with track(progress, len(pending.recordings), "Recordings") as advance:
        result = pending.run(jobs, scheduler, lambda *_: advance(1))
    for name, why in result.failures.items():
        warn(f"Not analysed: {name}. {why}")
    return result


@dataclass
class _Tally:
    """How each recording went, which `finished` is told at once."""

    finished: Callable[[str, str], None]
    wording: Wording
    analysed: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)

    def succeed(self, recording: Recording) -> None:
        self.analysed.append(recording.name)
        self.finished(recording.name, "done")

    def keep(self, recording: Recording) -> None:
        self.kept.append(recording.name)
        self.finished(recording.name, "up to date")

    def fail(self, recording: Recording, why: str) -> None:
        why = self.wording(why, own_text(recording.settings, recording.path))
        self.failures[recording.name] = why
        self.finished(recording.name, f"FAILED. {why}")


class PendingBatch:
    """A batch whose recordings are found, and whose output folder is free."""

    def __init__(
        self, inputs: list[Path], folder: Path, settings: Settings, wording: Wording = for_python
    ) -> None:
        self.wording = wording
        self.inputs = [path.expanduser() for path in inputs]
        self.folder = folder.expanduser().resolve()
        self.settings = located(settings, Path.cwd())
        with collecting() as doubts:
            if self.settings.read.layout is not None:
                read_layout(self.settings.read.layout)  # a fault here would fail every recording
            self.recordings = gather(self.inputs, self.folder, self.settings)
        own = own_text(self.settings, *self.inputs)
        self.doubts = [wording(doubt, own) for doubt in doubts]
        output.check_free(self.folder, (*combine.FILES, "settings.toml"), self.inputs)

    def run(self, jobs: int | None, scheduler: Any, finished: Callable[[str, str], None]) -> Batch:
        """`finished` is told each recording's name, and how it went."""
        if jobs is not None:
            checks.integer(jobs, "jobs", 1)
        tally = _Tally(finished, self.wording)
        keys = self._outdated(tally)
        self._analyse(keys, jobs, scheduler, tally)

        names = [recording.name for recording in self.recordings]
        failures = {name: tally.failures[name] for name in names if name in tally.failures}
        table, files = combine.combine(self.folder, self.recordings, failures, self.doubts)
        files["settings.toml"] = self.settings.to_toml().encode(errors="replace")
        output.publish(self.folder, files, inputs=self.inputs)
        analysed = sorted(tally.analysed, key=names.index)
        return Batch(self.folder / "index.html", table, analysed, tally.kept, failures)

    def _outdated(self, tally: _Tally) -> dict[str, str]:
        """By name, the keys of the recordings whose reports are missing or no longer hold."""
        keys = {}
        for recording in self.recordings:
            try:
                key = recording.key()
                if output.is_current(self.folder / recording.folder, key):
                    tally.keep(recording)
                else:
                    keys[recording.name] = key
            except (OSError, SpikewiseError) as error:
                tally.fail(recording, one_line(error))
        return keys

    def _analyse(
        self, keys: dict[str, str], jobs: int | None, scheduler: Any, tally: _Tally
    ) -> None:
        """Each report is written as soon as it is done, so that a killed batch can resume."""
        waiting = [recording for recording in self.recordings if recording.name in keys]
        if scheduler is None:
            outcomes = workers.on_this_machine(waiting, jobs, self.wording)
        else:
            outcomes = workers.on_a_cluster(waiting, scheduler, self.wording)
        with closing(outcomes):
            for recording, outcome in outcomes:
                if isinstance(outcome, str):
                    tally.fail(recording, outcome)
                    continue
                try:
                    output.publish(
                        self.folder / recording.folder, outcome, key=keys[recording.name]
                    )
                except SpikewiseError as error:
                    tally.fail(recording, str(error))
                else:
                    tally.succeed(recording)
