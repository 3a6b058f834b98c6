"""The command line: arguments in, one library call, messages out.

The library is imported inside each command, so that `--help` answers at once.
"""

import json
import os
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import __version__
from .core.arguments.flags import READ_OPTIONS, as_flags
from .core.errors import SpikewiseWarning, collecting, one_line, plural

if TYPE_CHECKING:
    from .report import Settings

app = typer.Typer(
    help="From spike times to publishable results. Try: spikewise demo",
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def _reading(metavar: str, text: str) -> Any:
    return _option("Reading (needed only when an error asks for it)", metavar, text)


Recording = Annotated[Path, typer.Argument(help="A spike file, or a recording's folder.")]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")]

Format = Annotated[str | None, _reading("NAME", "The file's format.")]
TimeUnit = Annotated[
    str | None, _reading("UNIT", "s, ms, us or samples; for events too, unless their header says.")
]
SampleRate = Annotated[float | None, _reading("HZ", "The rate of the recording's clock.")]
Start = Annotated[float | None, _reading("SECONDS", "When the recording starts.")]
Stop = Annotated[float | None, _reading("SECONDS", "When the recording stops.")]
TimeColumn = Annotated[str | None, _reading("COLUMN", "The column or variable of spike times.")]
UnitColumn = Annotated[str | None, _reading("COLUMN", "The column or variable of unit ids.")]
Part = Annotated[str | None, _reading("NAME", "The sheet, stream or population, of several.")]
Encoding = Annotated[str | None, _reading("NAME", "The encoding of text, such as cp1251.")]
Decimal = Annotated[str | None, _reading("MARK", "The decimal mark: . or ,")]
Observed = Annotated[
    str | None,
    _reading("TABLE", "The table of events, such as trials, outside which nothing was recorded."),
]

Events = Annotated[
    str | None, _option("Events", "FILE|TABLE", "A file of events, or a table in the recording.")
]
On = Annotated[str | None, _option("Events", "COLUMN", "The column of event times.")]
By = Annotated[str | None, _option("Events", "COLUMN", "The column of conditions.")]
Window = Annotated[
    tuple[float, float] | None,
    _option("Events", "A B", "Seconds around each event, as in -0.5 1.5."),
]
Blank = Annotated[
    tuple[float, float] | None,
    _option("Events", "A B", "Drop artefacts this near events, as in -0.002 0.002."),
]
EventsTable = Annotated[str | None, _option("Events", "NAME", "The events file's sheet or table.")]
EventsTimeUnit = Annotated[str | None, _option("Events", "UNIT", "If not that of the spikes.")]

Select = Annotated[
    str | None, _option("Analysis", "QUERY", "Some units, as in \"group == 'good'\".")
]
Layout = Annotated[Path | None, _option("Analysis", "FILE", "A plate's treatments by well.")]
StableOnly = Annotated[
    bool | None,
    typer.Option(
        "--stable-only", help="Judge each unit only while it was held.", rich_help_panel="Analysis"
    ),
]
DropRepeats = Annotated[
    float | None, _option("Analysis", "SECONDS", "Drop spikes this soon after their unit's last.")
]
SettingsFile = Annotated[Path | None, _option("Analysis", "FILE", "A settings.toml; flags win.")]
Preset = Annotated[str, _option("Analysis", "NAME", "axion, for the vendor's burst rules.")]


def _given(context: typer.Context, *names: str) -> dict[str, Any]:
    return {name: context.params[name] for name in names if context.params[name] is not None}


def _settings(context: typer.Context) -> "Settings":
    from .report import Settings

    file, preset = context.params["settings"], context.params["preset"]
    base = Settings.preset(preset) if file is None else Settings.load(file, preset=preset)
    events = _given(
        context, "events", "on", "by", "window", "blank", "events_table", "events_time_unit"
    )
    return base.updated(
        read=_given(context, *READ_OPTIONS, "select", "layout"),
        quality=_given(context, "stable_only", "drop_repeats"),
        events={
            "source" if name == "events" else name.removeprefix("events_"): value
            for name, value in events.items()
        },
    )


def _say(message: str) -> None:
    typer.echo("".join(char if char.isprintable() else " " for char in message), err=True)


def _step(name: str) -> None:
    _say(f"{name} ...")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"spikewise {__version__}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _before(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())


@app.command()
def report(
    context: typer.Context,
    path: Recording,
    output: Output = Path("spikewise-report"),
    events: Events = None,
    on: On = None,
    by: By = None,
    window: Window = None,
    blank: Blank = None,
    events_table: EventsTable = None,
    events_time_unit: EventsTimeUnit = None,
    select: Select = None,
    layout: Layout = None,
    stable_only: StableOnly = None,
    drop_repeats: DropRepeats = None,
    settings: SettingsFile = None,
    preset: Preset = "default",
    format: Format = None,
    time_unit: TimeUnit = None,
    sample_rate: SampleRate = None,
    start: Start = None,
    stop: Stop = None,
    time_column: TimeColumn = None,
    unit_column: UnitColumn = None,
    table: Part = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    observed: Observed = None,
) -> None:
    """Analyse one recording: an offline HTML page, with its tables beside it."""
    from .report.analysis import report_on_file

    result, page = report_on_file(path, output, _settings(context), _step, as_flags)
    for doubt in result.warnings:
        _say(f"Warning: {doubt}")
    typer.echo(f"Report: {page.resolve()}")


@app.command()
def batch(
    context: typer.Context,
    paths: Annotated[
        list[Path],
        typer.Argument(help="Files, folders, or a sheet with a column path and any labels."),
    ],
    output: Output = Path("spikewise-study"),
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Recordings at once; by default one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    events: Events = None,
    on: On = None,
    by: By = None,
    window: Window = None,
    blank: Blank = None,
    events_table: EventsTable = None,
    events_time_unit: EventsTimeUnit = None,
    select: Select = None,
    layout: Layout = None,
    stable_only: StableOnly = None,
    drop_repeats: DropRepeats = None,
    settings: SettingsFile = None,
    preset: Preset = "default",
    format: Format = None,
    time_unit: TimeUnit = None,
    sample_rate: SampleRate = None,
    start: Start = None,
    stop: Stop = None,
    time_column: TimeColumn = None,
    unit_column: UnitColumn = None,
    table: Part = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    observed: Observed = None,
) -> None:
    """Analyse a study: a report each, combined tables, and a page that compares them.

    Run again, it does only what is missing or changed. The exit code is 1 if any recording failed.
    """
    from .report.batches.run import PendingBatch

    pending = PendingBatch(paths, output, _settings(context), as_flags)
    for doubt in pending.doubts:
        _say(f"Warning: {doubt}")
    total = len(pending.recordings)
    numbers = iter(range(1, total + 1))
    _step(f"Analysing {plural(total, 'recording')}")
    result = pending.run(
        jobs, scheduler, lambda name, how: _say(f"[{next(numbers)}/{total}] {name}: {how}")
    )
    _say(
        f"{len(result.analysed)} analysed, {len(result.kept)} up to date, "
        f"{len(result.failures)} failed."
    )
    typer.echo(f"Index: {result.index}")
    if result.failures:
        raise typer.Exit(1)


@app.command()
def info(
    context: typer.Context,
    path: Recording,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    format: Format = None,
    time_unit: TimeUnit = None,
    sample_rate: SampleRate = None,
    start: Start = None,
    stop: Stop = None,
    time_column: TimeColumn = None,
    unit_column: UnitColumn = None,
    table: Part = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    observed: Observed = None,
) -> None:
    """Say what a file holds. Times are seconds."""
    from .io import read

    with collecting() as doubts:
        spikes = read(path, **_given(context, *READ_OPTIONS))
    fired = [train for _, train in spikes.items() if len(train)]
    facts = {
        "format": spikes.meta["format"],
        "n_units": len(spikes),
        "n_spikes": spikes.n_spikes,
        "start": spikes.start,
        "stop": spikes.stop,
        "first_spike": min((float(train[0]) for train in fired), default=None),
        "last_spike": max((float(train[-1]) for train in fired), default=None),
        "sample_rate": spikes.sample_rate,
        "unit_columns": list(map(str, spikes.units.columns)),
        "event_tables": list(spikes.events),
        "warnings": [as_flags(doubt, (path, *path.parts)) for doubt in doubts],
    }
    if as_json:
        typer.echo(json.dumps(facts, indent=2))
        return
    for name, value in facts.items():
        items = value if isinstance(value, list) else [] if value is None else [value]
        for line in (
            items if name == "warnings" and items else [", ".join(map(str, items)) or "none"]
        ):
            typer.echo(f"{name:<14}{''.join(filter(str.isprintable, line))}")


@app.command()
def convert(
    context: typer.Context,
    source: Recording,
    target: Annotated[Path, typer.Argument(help="A file ending in .nwb, .parquet or .csv.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the target.")] = False,
    format: Format = None,
    time_unit: TimeUnit = None,
    sample_rate: SampleRate = None,
    start: Start = None,
    stop: Stop = None,
    time_column: TimeColumn = None,
    unit_column: UnitColumn = None,
    table: Part = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    observed: Observed = None,
) -> None:
    """Save a recording as NWB, Parquet or CSV."""
    from .io import read, write

    spikes = read(source, **_given(context, *READ_OPTIONS))
    write(spikes, target, overwrite=overwrite)
    typer.echo(
        f"Wrote {plural(spikes.n_spikes, 'spike')} of {plural(len(spikes), 'unit')}: {target}"
    )


@app.command()
def demo(output: Output = Path("spikewise-demo")) -> None:
    """Simulate a recording and report on it."""
    _say("The first run after an install compiles, and takes longer.")
    from .report.demo import demo

    typer.echo(f"Report: {demo(output, _step).resolve()}")


def main(arguments: list[str] | None = None) -> int:
    """Run the command and give its exit code: 1 for an error, 2 for wrong use, 130 for Ctrl-C."""
    typed = sys.argv[1:] if arguments is None else arguments
    own = [*typed, *(part for word in typed for part in Path(word).parts)]
    with warnings.catch_warnings():
        warnings.simplefilter("always", SpikewiseWarning)
        warnings.showwarning = lambda message, *_, **__: _say(
            f"Warning: {as_flags(str(message), own)}"
        )
        try:
            return app(arguments, prog_name="spikewise", standalone_mode=False) or 0
        except (KeyboardInterrupt, typer.Abort):
            return 130
        except Exception as error:
            if hasattr(error, "format_message"):  # typer's own, whose classes it keeps private
                _say(f"Error: {error.format_message()} (see spikewise --help)")
                return 2
            if os.environ.get("SPIKEWISE_DEBUG"):
                raise
            _say(f"Error: {as_flags(one_line(error), own)}")
            return 1
