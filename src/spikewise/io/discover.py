"""Which format a path is in, judged by its content, and which files are recordings at all."""

from __future__ import annotations

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from ..core.errors import ReadError, listing
from . import folders, naming
from .formats import axion, mcs_multiwell
from .infer import spike_table
from .infer.variables import read_arrays
from .request import FilePath, NotSpikesError, Request
from .text import decoding
from .text.parsing import is_number, mostly_numbers
from .text.sheet import OLD_EXCEL, ZIP, open_sheet
from .text.table import open_table

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_KINDS = {
    b"AxionBio": "an Axion .raw or .spk file. Export a spike list from AxIS",
    b"MC_DataTool": "an MC_DataTool text export, which is not supported. Export HDF5 instead",
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"\x80\x02": "a pickle, which is never loaded, as it can run code",
    b"\x80\x03": "a pickle, which is never loaded, as it can run code",
    b"\x80\x04": "a pickle, which is never loaded, as it can run code",
    b"\x80\x05": "a pickle, which is never loaded, as it can run code",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the data with git lfs pull",
}
_BY_ENDING = {
    ".nwb": "NWB",
    ".h5": "HDF5",
    ".hdf5": "HDF5",
    ".npz": "NumPy",
    ".npy": "NumPy",
    ".parquet": "Parquet",
    ".xlsx": "Excel",
}
_SPIKE_ENDINGS = {
    *_BY_ENDING,
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".gdf",
    ".spikes",
    ".times",
    ".xls",
    ".xlsm",
    ".ods",
    ".mat",
    ".json",
}
_SIDE_FILE = re.compile(
    r"stim|event|trigger|trial|layout|plate.?map|notes|readme|chanmap|^rez", re.I
)


def detect(request: Request) -> str:
    """The format's name. A folder with one recording somewhere inside leads on to that."""
    path = request.path
    if path.is_dir():
        return folder_format(path) or _only_recording(request)
    with path.open("rb") as file:
        start = file.read(520)
    if not start:
        raise ReadError("It is empty.")
    if format := _part_of_folder(path):
        return format
    if start.startswith(b"MATLAB") and (b"MAT-file" in start[:30] or len(start) < 30):
        return "mat"
    if _HDF5 in (start[:8], start[512:]):
        return _hdf5_format(request)
    if start.startswith(b"PAR1"):
        return "parquet"
    if start.startswith(b"\x93NUMPY"):
        return "npz"
    if start.startswith(ZIP):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if names and all(name.endswith(".npy") for name in names):
            return "npz"
        if not any(name.startswith("xl/") or name == "content.xml" for name in names):
            raise NotSpikesError("It is an archive, not a spike file. Unpack it first.")
    elif not start.startswith(OLD_EXCEL):
        for magic, kind in _OTHER_KINDS.items():
            if start.startswith(magic):
                raise (NotSpikesError if "image" in kind or "PDF" in kind else ReadError)(
                    f"It is {kind}."
                )
        if kind := _BY_ENDING.get(path.suffix.lower(), ""):
            raise ReadError(f"It is named as {kind}, but is not: it is damaged, or something else.")
        if path.suffix.lower() == ".mat" and b"\0" in start:
            return "mat"  # version 4 has no mark
        opening = next(decoding.blocks(request), b"").lstrip()[:1]
        if opening == b"{":
            return "tad-json"
        if opening == b"<" and not request.time_column:
            raise NotSpikesError("It is a web page or XML, not a spike file.")
    return _table_format(request)


def folder_format(folder: Path) -> str | None:
    """The format of a folder that is itself one recording."""
    if folders.phy_files(folder):
        return "phy"
    if folders.alf_files(folder):
        return "alf"
    if folders.neurosuite_sessions(folder):
        return "neurosuite"
    return "nest" if folders.nest_files(folder) else None


def _only_recording(request: Request) -> str:
    inside = find_recordings(request.path)
    if len(inside) != 1:
        names = listing(path.relative_to(request.path) for path in inside)
        raise ReadError(
            f"The folder has {len(inside)} recordings ({names}). Give one, or use spikewise batch."
            if inside
            else "The folder has no spike files, and is not from phy, ALF, Neurosuite or NEST."
        )
    request.path = inside[0]
    return detect(request)


def _part_of_folder(path: Path) -> str | None:
    suffix = path.suffix.lower()
    if suffix in (".npy", ".py", ".tsv", ".csv") and path.name.lower().startswith(
        ("spike", "_", "params", "cluster")
    ):
        if path in folders.phy_files(path.parent).values():
            return "phy"
        if path in folders.alf_files(path.parent).values():
            return "alf"
    if folders.neurosuite_base(path):
        return "neurosuite"
    if suffix == ".xml" and path.stem in folders.neurosuite_sessions(path.parent):
        return "neurosuite"
    return None


def _hdf5_format(request: Request) -> str:
    from .arrays import hdf5
    from .formats import tad

    with hdf5.open_file(request.path) as file:
        if "nwb_version" in file.attrs or "nwb_version" in file:
            return "nwb"
        if any(name.startswith("McsHdf5") for name in file.attrs):
            return "mcs-hdf5"
        if request.time_column is None:
            if "sCount" in file and "spikes" in file:
                return "scount"
            groups = hdf5.groups_below(hdf5.child(file, "spikes"), 1)
            if any("timestamps" in g and ("node_ids" in g or "gids" in g) for g in groups):
                return "sonata"
            if tad.raster_groups(file):
                return "tad"
    return "hdf5"


def _table_format(request: Request) -> str:
    sheet = open_sheet(request)
    if request.time_column is None and request.unit_column is None:
        if mcs_multiwell.is_analyzer(sheet):
            return "mcs-analyzer"
        if mcs_multiwell.is_multiwell(sheet):
            return "mcs-multiwell"
        if axion.is_axion(sheet):
            return "axion"
    names = {cell for row in sheet.head[:5] for cell in row}
    if {"timestamps", "node_ids"} <= names:
        return "sonata-csv"
    bare = all(map(is_number, filter(None, sheet.head[0])))
    packed = request.path.suffix.lower() in (".gz", ".bz2", ".xz")
    name = request.path.with_suffix("") if packed else request.path
    as_nest_names = name.suffix.lower() == ".gdf" or folders.nest_recorder(name)
    headed = (
        "sender" in names and names & {"time_ms", "time_step"} and sheet.separator in ("\t", " ")
    )
    return (
        "nest" if request.time_column is None and (headed or (bare and as_nest_names)) else "table"
    )


def find_recordings(folder: FilePath) -> list[Path]:
    """The recordings in and below a folder, sorted.

    Hidden files and what is plainly no spike file are skipped. Damaged or doubtful spike files are
    listed, so that reading them reports the fault.
    """
    found: list[Path] = []
    waiting, seen = [Path(folder)], set()
    while waiting:
        current = waiting.pop()
        if not current.is_dir():
            found.append(current)
        elif current.resolve() not in seen:
            seen.add(current.resolve())
            try:
                found += _recordings_in(current)
                waiting += sorted(
                    (p for p in current.iterdir() if p.is_dir() and not folders.is_hidden(p)),
                    key=lambda path: not path.is_symlink(),
                )
            except OSError:
                found.append(current)
    return sorted(found)


def _recordings_in(folder: Path) -> list[Path]:
    format = folder_format(folder)
    if format in ("phy", "alf"):
        return [folder]
    files = folders.files_in(folder)
    if format == "neurosuite":
        sessions = folders.neurosuite_sessions(folder).values()
        firsts = [max(session[min(session)].values()) for session in sessions]
        return [folder] if len(firsts) == 1 else firsts
    if {"report.html", "settings.toml"} <= {path.name for path in files}:
        return []  # a report's own tables
    if format == "nest":
        files = [
            p for p in files if not folders.nest_recorder(p) and p.name != folders.NEST_POPULATIONS
        ]
    return [folder] * (format == "nest") + list(filter(_may_hold_spikes, files))


def _may_hold_spikes(path: Path) -> bool:
    name = re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())
    ending, hinted = Path(name).suffix, bool(re.search("spike|spk|raster", name))
    if ending not in _SPIKE_ENDINGS or (ending == ".npy" and not hinted):
        return False
    request = Request(path)
    try:
        format = detect(request)
        if format == "axion":
            axion.spike_columns(open_sheet(request))
        elif format == "mcs-multiwell":
            mcs_multiwell.multiwell_table(request)
        elif format == "tad-json":
            return b'"Raster"' in next(decoding.blocks(request))[:1000]
        elif format == "table":
            return _looks_like_spikes(request, hinted)
        elif format in ("mat", "npz", "hdf5") and _SIDE_FILE.search(name):
            return hinted or len(read_arrays(request, format).ids) > 1
        return True
    except NotSpikesError:
        return False
    except Exception:  # whatever it is, reading the file will report it
        return hinted or not (ending in (".dat", ".json") or _SIDE_FILE.search(name))


def _looks_like_spikes(request: Request, hinted: bool) -> bool:
    table = open_table(request, naming.TIME)
    units = naming.find(table.names, (*naming.UNIT, *naming.CHANNEL, "i"))
    with suppress(ReadError):
        if (columns := spike_table.long_columns(table)) and columns[1] and units:
            return True
    if naming.find(table.names, naming.BURST):
        return False
    if hinted or (_SIDE_FILE.search(request.path.name) and len(table.filled) < 4):
        return hinted
    numeric = [k for k in table.filled if mostly_numbers(table.sample[k])]
    if not table.named or not any(any(table.sample[k]) for k in numeric):
        return not table.named and bool(numeric) and len(numeric) >= len(table.filled) - 1
    if units or naming.find(table.names, ("well",)):
        return bool(units) and len(table.filled) == 2
    events = any(map(naming.is_event_time, table.names)) and 1 < len(table.filled) < 8
    return len(numeric) == len(table.filled) and not events


def source_files(path: FilePath) -> list[Path]:
    """The files whose change changes a recording. Raw binary data is never among them."""
    given = Path(path)
    folder = folders.folder_of(given)
    format = folder_format(given) if given.is_dir() else _part_of_folder(given)
    if format in ("phy", "alf"):
        return sorted(
            (folders.phy_files if format == "phy" else folders.alf_files)(folder).values()
        )
    if format == "neurosuite":
        sessions = folders.neurosuite_sessions(folder)
        bases = sessions if given.is_dir() else [folders.neurosuite_base(given) or given.stem]
        files = [p for base in bases for shank in sessions[base].values() for p in shank.values()]
        files += [folder / f"{base}.xml" for base in bases]
    elif format == "nest":
        files = [*folders.nest_files(folder), folder / folders.NEST_POPULATIONS]
    elif given.is_dir():
        return [
            file
            for inner in find_recordings(given)
            if inner != given
            for file in source_files(inner)
        ]
    else:
        return [
            given,
            *(
                p
                for p in [given.with_suffix(".pos")]
                if given.suffix.lower() == ".times" and p.is_file()
            ),
        ]
    return sorted(filter(Path.is_file, files))
