"""`read`: from any spike file to `Spikes`."""

from ..core.spikes import Spikes
from .assemble import assemble
from .detect import named_format
from .discover import locate
from .request import FilePath, reading


def read(
    path: FilePath,
    *,
    format: str | None = None,
    time_unit: str | None = None,
    sample_rate: float | None = None,
    start: float | None = None,
    stop: float | None = None,
    observed: str | None = None,
    time_column: str | int | None = None,
    unit_column: str | int | None = None,
    table: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Spikes:
    """Read the spikes in a file or folder, whose format is recognised from its content.

    Reads Axion and Multi Channel Systems exports, Kilosort and phy folders, ALF, NWB, Neurosuite,
    NEST, SONATA, tad Rasters, MATLAB, NumPy and HDF5 arrays, and tables with a row per spike or a
    column per unit (text, gzip, Excel or Parquet). Nothing is rescaled on a guess: a file that
    cannot be read for certain raises a `ReadError` that names the option it needs, and whatever
    is dropped, repaired or doubtful is told in a `SpikewiseWarning`.

    Parameters
    ----------
    path
        A file, or the folder of one recording.
    format
        A format's name as in `meta["format"]`, to skip recognition; `"wide"` takes every column
        of a table for a unit.
    time_unit
        `"s"`, `"ms"`, `"us"` or `"samples"`, for a file that does not state its unit. Bare numbers
        are seconds unless that is implausible.
    sample_rate
        In Hz. Needed for times in samples where the file does not give it.
    start, stop
        The recording's span in seconds, in place of what the file states. Spikes outside it are
        left out, with a warning.
    observed
        The name of one of the file's event tables, such as `"trials"`, if spikes were recorded or
        kept only in its intervals. All other time becomes gaps. `"all"` counts the whole span as
        observed for every unit, whatever the file says; `"stated"` holds to what it says, however
        many spikes lie outside.
    time_column, unit_column
        The columns (by name, or by number from 1) or variables that hold each spike's time and
        unit, where their names are not usual ones. Several unit columns are joined by commas.
    table
        Which part to read, where there are several: an Excel sheet, an MCS stream or phase, a
        SONATA population, an NWB units table, a Neurosuite session or a tad group.
    encoding
        Of text that is not UTF-8, UTF-16 or Western European.
    decimal
        `"."` or `","`, where numbers such as 1,234 leave it open.

    Returns
    -------
    Spikes
        With `format`, `source` (the file's name), any `warnings`, and whatever else the file states
        in `.meta`.

    Examples
    --------
    >>> import tempfile, pathlib, spikewise as sw
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "spikes.csv")
    ...     _ = path.write_text("Neuron;Time (ms)\\na;12,5\\nb;40\\na;250\\n")
    ...     spikes = sw.read(path, stop=1)
    >>> spikes, spikes["a"]
    (Spikes(2 units, 3 spikes, 0 to 1 s), array([0.0125, 0.25  ]))
    """
    with reading(
        path,
        time_unit=time_unit,
        sample_rate=sample_rate,
        start=start,
        stop=stop,
        observed=observed,
        time_column=time_column,
        unit_column=unit_column,
        table=table,
        encoding=encoding,
        decimal=decimal,
    ) as request:
        reader, source = locate(request) if format is None else (named_format(format), request)
        return assemble(reader.read(source), source, reader.name)
