"""`write`: saving a recording."""

from pathlib import Path

from ..core.errors import SpikewiseError
from ..core.files import atomic
from ..core.spikes import Spikes, recording_store
from .export.csv import write_spike_csv
from .export.nwb import write_nwb
from .export.parquet import write_parquet
from .request import FilePath, SourceName

_WRITERS = {
    ".nwb": write_nwb,
    ".parquet": write_parquet,
    ".csv": write_spike_csv,
    ".csv.gz": write_spike_csv,
}


def write(spikes: Spikes, path: FilePath, *, overwrite: bool = False) -> None:
    """Save a recording, in the format that the file's ending names.

    The file appears whole or not at all.

    Parameters
    ----------
    spikes
        The recording.
    path
        `.parquet` and `.nwb` keep everything: exact times, ids, silent units, unit attributes,
        the span, each unit's observed time, the sample rate, events and `meta`. NWB needs
        `spikewise[nwb]`. `.csv` and `.csv.gz` keep only each spike's `unit` and `time`.
    overwrite
        Whether to replace a file that exists. The file that the spikes were read from never is.

    Examples
    --------
    >>> import tempfile, pathlib, spikewise as sw
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "spikes.parquet")
    ...     sw.write(sw.Spikes({"a": [0.5], "b": []}, stop=2), path)
    ...     sw.read(path)
    Spikes(2 units, 1 spike, 0 to 2 s)
    """
    recording_store(spikes, "write")
    target = Path(path).expanduser()
    ending = next((end for end in _WRITERS if target.name.lower().endswith(end)), None)
    if ending is None:
        raise SpikewiseError(f"Cannot write {target.name}: end it in .nwb, .parquet or .csv.")
    if target.exists():
        source = spikes.meta.get("source")
        if isinstance(source, SourceName) and source.path.exists() and target.samefile(source.path):
            raise SpikewiseError(f"{target} is the file that was read. Write to another.")
        if not overwrite:
            raise SpikewiseError(f"{target} exists. To replace it, give overwrite=True.")
    with atomic(target) as scratch:
        _WRITERS[ending](spikes, scratch)
