"""Which files make up a recording that is spread over several."""

import re
from collections import Counter
from pathlib import Path

from .naming import natural

_ALF = re.compile(
    r"(?:_[a-z0-9]+_)?(spikes|clusters)\.(\w+)(?:\.[0-9a-f-]{36})?\.(npy|pqt|csv)", re.I
)
_NEUROSUITE = re.compile(r"(.+?)\.(?:(res|clu)\.(\d+)|(?:(\d+)\.)?(res|clu))", re.I)
_NEST = re.compile(r".*-(\d+)-(\d+)\.(dat|gdf|spikes)", re.I)
_PHY = re.compile(
    r"spike_(times|clusters|templates)\.npy|params\.py|cluster_\w+\.tsv|cluster_groups?\.csv|channel_(map|positions)\.npy",
    re.I,
)

NEST_POPULATIONS = "population_nodeids.dat"


def folder_of(path: Path) -> Path:
    return path if path.is_dir() else path.parent


def files_in(folder: Path) -> list[Path]:
    """The files that are not hidden, in natural order."""
    files = (path for path in folder.iterdir() if not is_hidden(path) and path.is_file())
    return sorted(files, key=lambda path: natural(path.name))


def is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$", "__MACOSX", "__pycache__"))


def phy_files(folder: Path) -> dict[str, Path]:
    """By lower-case name; none unless there are spike times or clusters."""
    files = {path.name.lower(): path for path in files_in(folder) if _PHY.fullmatch(path.name)}
    return files if {"spike_times.npy", "spike_clusters.npy"} & set(files) else {}


def alf_files(folder: Path) -> dict[str, Path]:
    """By names like 'spikes.times'; none unless there are spike times."""
    matches = ((_ALF.fullmatch(path.name), path) for path in files_in(folder))
    files = {f"{match[1]}.{match[2]}": path for match, path in matches if match}
    wanted = ("spikes.times", "spikes.clusters", "clusters.")
    return (
        {n: p for n, p in files.items() if n in wanted or n.startswith(wanted[2])}
        if wanted[0] in files
        else {}
    )


def neurosuite_base(path: Path) -> str | None:
    match = _NEUROSUITE.fullmatch(path.name)
    return match[1] if match else None


def neurosuite_sessions(folder: Path) -> dict[str, dict[int, dict[str, Path]]]:
    """For each base name and each shank, the 'res' and 'clu' files."""
    sessions: dict[str, dict[int, dict[str, Path]]] = {}
    for path in files_in(folder):
        if match := _NEUROSUITE.fullmatch(path.name):
            shank = sessions.setdefault(match[1], {}).setdefault(int(match[3] or match[4] or 1), {})
            shank[(match[2] or match[5]).lower()] = path
    return sessions


def nest_recorder(path: Path) -> str | None:
    """The id of the device that wrote a file named as NEST does."""
    match = _NEST.fullmatch(path.name)
    return match[1] if match else None


def nest_files(folder: Path) -> list[Path]:
    """The spike files of one simulation; none if the folder mixes several."""
    matches = ((_NEST.fullmatch(path.name), path) for path in files_in(folder))
    files = {path: (match[1], match[2]) for match, path in matches if match and _has_spikes(path)}
    return list(files) if max(Counter(files.values()).values(), default=0) == 1 else []


def _has_spikes(path: Path) -> bool:
    """Voltmeters write .dat files too, with further columns or, before NEST 3, no header."""
    if path.suffix.lower() != ".dat":
        return True
    with path.open("rb") as file:
        return bool(
            re.search(rb"sender\s+time_(ms|step\s+time_offset)[ \t]*(\r|\n|$)", file.read(1000))
        )
