"""Neurosuite (Klusters): a .res and a .clu file for each shank, and one .xml."""

import re
from pathlib import Path

import numpy as np

from ...core.errors import ReadError, plural
from .. import folders
from ..found import Found
from ..request import Request
from ..text import decoding
from ..text.header import Header
from ..text.sheet import open_sheet
from ..text.table import Table
from .base import Contents, Format

Session = dict[int, dict[str, Path]]  # for each shank, its 'res' and 'clu' files

_FILE = re.compile(r"(.+?)\.(?:(res|clu)\.(\d+)|(?:(\d+)\.)?(res|clu))", re.IGNORECASE)
_FIRST_UNIT = 2  # cluster 0 is artefacts, and cluster 1 unsorted noise
_RATE = re.compile(r"<acquisitionSystem>.*?<samplingRate>\s*([0-9.eE+]+)\s*<", re.DOTALL)


def _base(path: Path) -> str | None:
    match = _FILE.fullmatch(path.name)
    return match[1] if match else None


def _sessions(folder: Path) -> dict[str, Session]:
    """By base name."""
    sessions: dict[str, Session] = {}
    for path in folders.files_in(folder):
        if match := _FILE.fullmatch(path.name):
            shank = sessions.setdefault(match[1], {}).setdefault(int(match[3] or match[4] or 1), {})
            shank[(match[2] or match[5]).lower()] = path
    return sessions


def _sniff(request: Request) -> bool:
    return bool(_bases(request.path))


def _bases(path: Path) -> list[str]:
    """The sessions in a folder, or the one to which a file belongs."""
    if path.is_dir():
        return list(_sessions(path))
    if base := _base(path):
        return [base]
    is_settings = path.suffix.lower() == ".xml" and path.stem in _sessions(path.parent)
    return [path.stem] if is_settings else []


def _files(path: Path) -> list[Path]:
    folder, files = folders.folder_of(path), []
    for base in _bases(path):
        files += [file for shank in _sessions(folder)[base].values() for file in shank.values()]
        files.append(folder / f"{base}.xml")
    return sorted(filter(Path.is_file, files))


def _contents(folder: Path) -> Contents:
    """The folder, or where it has several sessions, a file of the first shank of each."""
    firsts = [max(session[min(session)].values()) for session in _sessions(folder).values()]
    return Contents([folder] if len(firsts) == 1 else firsts, [])


def _read(request: Request) -> Found:
    folder = folders.folder_of(request.path)
    sessions = _sessions(folder)
    base = request.path.stem if request.path.suffix == ".xml" else _base(request.path)
    if base not in sessions or request.path.is_dir():
        base = request.choose(sessions, "Neurosuite session")
    found = _spikes(sessions[base], request)
    settings = folder / f"{base}.xml"
    if settings.is_file() and (rate := _RATE.search(decoding.whole(Request(settings)))):
        found.sample_rate = float(rate[1]) or None
    return found


def _spikes(session: Session, request: Request) -> Found:
    owners, trains, noise = [], [], 0
    for shank, files in sorted(session.items()):
        if len(files) < 2:
            lone = next(iter(files.values())).name
            if all(len(other) < 2 for other in session.values()):
                raise ReadError(f"{lone} needs its partner: each shank has a .res and a .clu file.")
            request.warn(f"Left out {lone}, which lacks its .res or .clu partner.")
            continue
        samples, clusters = _numbers(files["res"], request), _numbers(files["clu"], request)[1:]
        if len(samples) != len(clusters):
            raise ReadError(
                f"{files['res'].name} has {len(samples):,} spikes but {files['clu'].name} has "
                f"{len(clusters):,}. One is cut off, or they are of different sortings."
            )
        sorted_out = clusters >= _FIRST_UNIT
        noise += int((~sorted_out).sum())
        part = Found.from_labels(samples[sorted_out], clusters[sorted_out].astype(np.int64))
        owners += [(shank, cluster) for cluster in part.ids]
        trains += np.split(part.times, part.offsets[1:])[:-1]
    if noise:
        request.warn(f"Left out {plural(noise, 'spike')} in clusters 0 and 1, which are noise.")
    found = Found.from_trains([f"{s}_{c}" for s, c in owners], trains, stated="samples")
    found.units = {"shank": [s for s, _ in owners], "cluster": [c for _, c in owners]}
    return found


def _numbers(path: Path, request: Request) -> np.ndarray:
    if not path.stat().st_size:
        return np.empty(0)
    part = request.part(path)
    try:
        values = Table(open_sheet(part), part, Header(["value"], 0, "")).read([0])[0][0]
    except ReadError as error:
        raise ReadError(f"In {path.name}: {error}") from None
    return values[~np.isnan(values)]


FORMAT = Format(
    name="neurosuite",
    sniff=_sniff,
    read=_read,
    files=_files,
    contents=_contents,
)
