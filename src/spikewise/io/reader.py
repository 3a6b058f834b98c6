"""`read`: from any spike file to `Spikes`."""

from importlib import import_module

from ..core import checks
from ..core.spikes import Spikes
from .assemble import assemble
from .discover import detect
from .request import FilePath, reading

# The module and function of each format. A module is imported only when its format turns up.
FORMATS = {
    "alf": ("formats.phy", "read_alf"),
    "axion": ("formats.axion", "read_axion"),
    "hdf5": ("infer.variables", "read_hdf5"),
    "mat": ("infer.variables", "read_matlab"),
    "mcs-analyzer": ("formats.mcs_multiwell", "read_analyzer"),
    "mcs-hdf5": ("formats.mcs_hdf5", "read_mcs"),
    "mcs-multiwell": ("formats.mcs_multiwell", "read_multiwell"),
    "nest": ("formats.nest", "read_nest"),
    "neurosuite": ("formats.neurosuite", "read_neurosuite"),
    "npz": ("infer.variables", "read_numpy"),
    "nwb": ("formats.nwb", "read_nwb"),
    "parquet": ("formats.parquet", "read_parquet"),
    "phy": ("formats.phy", "read_phy"),
    "scount": ("formats.scount", "read_scount"),
    "sonata": ("formats.sonata", "read_sonata"),
    "sonata-csv": ("formats.sonata", "read_sonata_text"),
    "table": ("infer.spike_table", "read_table"),
    "tad": ("formats.tad", "read_tad"),
    "tad-json": ("formats.tad", "read_tad_json"),
    "wide": ("infer.wide_table", "read_any_wide"),
}
_ALIASES = {"csv": "table", "tsv": "table", "excel": "table", "kilosort": "phy"}


def read(
    path: FilePath,
    *,
    format: str | None = None,
    time_unit: str | None = None,
    sample_rate: float | None = None,
    start: float | None = None,
    stop: float | None = None,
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
        time_column=time_column,
        unit_column=unit_column,
        table=table,
        encoding=encoding,
        decimal=decimal,
    ) as request:
        name = detect(request) if format is None else str(format).lower()
        name = checks.choice(_ALIASES.get(name, name), "format", FORMATS)
        module, function = FORMATS[name]
        found = getattr(import_module(f".{module}", __package__), function)(request)
        return assemble(found, request, name)
