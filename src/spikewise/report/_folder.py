"""Output folders: nothing half-written, and nothing overwritten that Spikewise did not write."""

import json
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from ..core.errors import SpikewiseError, listing
from ..core.files import PARTIAL_PREFIX, atomic

MANIFEST = ".spikewise.json"
FORMAT_VERSION = 1

# A file's bytes, or a function that writes it to a path.
Content = bytes | Callable[[Path], None]


def manifest(folder: Path) -> dict[str, Any]:
    """What a folder says of itself: the `files` that are ours and, once whole, its `key`."""
    try:
        found = json.loads((folder / MANIFEST).read_text("utf-8"))
        version = found["format_version"]
        found["files"] = [name for name in found["files"] if Path(name).name == name]
    except (OSError, ValueError, KeyError, TypeError):
        return {"files": []}
    if version != FORMAT_VERSION:
        raise SpikewiseError(
            f"{folder} was written by a later Spikewise. Upgrade, or use another -o."
        )
    return found


def is_current(folder: Path, key: str) -> bool:
    """Whether the folder holds the whole result for this key."""
    found = manifest(folder)
    return found.get("key") == key and all((folder / name).is_file() for name in found["files"])


def check_free(folder: Path, names: Iterable[str], inputs: Collection[Path] = ()) -> None:
    """Refuse names that are taken by someone else's files, or by inputs."""
    if folder.exists() and not folder.is_dir():
        raise SpikewiseError(f"{folder} is a file, but the output is a folder. Choose another -o.")
    ours, protected = manifest(folder)["files"], {path.resolve() for path in inputs}
    present = [name for name in names if (folder / name).exists() or (folder / name).is_symlink()]
    if read := [name for name in present if (folder / name).resolve() in protected]:
        raise SpikewiseError(
            f"That would overwrite the input {folder / read[0]}. Choose another -o."
        )
    if foreign := [name for name in present if name not in ours]:
        raise SpikewiseError(
            f"{folder} already holds {listing(foreign)}, which Spikewise did not write there. "
            "Move that away, or choose another -o."
        )


def publish(
    folder: Path, files: Mapping[str, Content], *, key: str = "", inputs: Collection[Path] = ()
) -> None:
    """Make these the folder's files, in place of those written there before.

    All are finished aside first. The manifest claims them before they move in and gets its key
    after, so whenever this is killed, the next run knows what is its own and what is whole.
    """
    check_free(folder, files, inputs)
    before, protected = manifest(folder)["files"], {path.resolve() for path in inputs}
    stale = {name for name in before if (folder / name).resolve() not in protected} - set(files)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for leftover in folder.glob(f"{PARTIAL_PREFIX}*"):
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
        with tempfile.TemporaryDirectory(prefix=PARTIAL_PREFIX, dir=folder) as aside:
            for name, content in files.items():
                with atomic(Path(aside, name)) as scratch:
                    content(scratch) if callable(content) else scratch.write_bytes(content)
            _write_manifest(folder, {*before, *files}, None)
            for name in files:
                Path(aside, name).replace(folder / name)
        for name in stale:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise SpikewiseError(
            f"Cannot write to {folder}: {error.strerror}. Choose another -o."
        ) from None
    _write_manifest(folder, {*before, *files} - stale, key)


def _write_manifest(folder: Path, names: set[str], key: str | None) -> None:
    with atomic(folder / MANIFEST) as scratch:
        found = {"format_version": FORMAT_VERSION, "key": key, "files": sorted(names)}
        scratch.write_text(json.dumps(found, indent=1), "utf-8")
