"""Output folders: nothing half-written, and nothing overwritten that Spikewise did not write."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from ..core.errors import SpikewiseError, listing, warn
from ..core.files import PARTIAL_PREFIX, atomic
from .settings import Settings

MANIFEST = ".spikewise.json"
FORMAT_VERSION = 1

_PAGES = {"report.html": "the report of one recording", "index.html": "the results of a batch"}

# A file's bytes, or a function that writes it to a path.
Content = bytes | Callable[[Path], None]


def manifest(folder: Path) -> dict[str, Any]:
    """What a folder says of itself: our `files` with their digests and, once whole, its `key`."""
    try:
        found = json.loads((folder / MANIFEST).read_text("utf-8"))
        if (version := found["format_version"]) == FORMAT_VERSION:
            files = found["files"].items()
            return found | {
                "files": {name: sums for name, sums in files if Path(name).name == name}
            }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {"files": {}}
    raise SpikewiseError(f"{folder} has format_version {version}, from a later Spikewise. Upgrade.")


def digest(file: Path) -> str | None:
    """None if there is no such file."""
    if not file.is_file():
        return None
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def is_current(folder: Path, key: str) -> bool:
    """Whether the folder holds the whole result for this key, as it was written."""
    found = manifest(folder)
    files = found["files"].items()
    return found.get("key") == key and all(digest(folder / name) in sums for name, sums in files)


def check_free(folder: Path, names: Collection[str], inputs: Collection[Path] = ()) -> None:
    """Refuse names taken by someone else's files or by inputs, and another kind of folder."""
    if folder.exists() and not folder.is_dir():
        raise SpikewiseError(
            f"{folder} is a file, but the output is a folder. Choose another directory=."
        )
    ours, protected = manifest(folder)["files"], {path.resolve() for path in inputs}
    for page, kind in _PAGES.items():
        if page in ours and page not in names and (folder / page).exists():
            raise SpikewiseError(f"{folder} holds {kind}. Choose another directory=.")
    present = [name for name in names if (folder / name).exists() or (folder / name).is_symlink()]
    if read := [name for name in present if (folder / name).resolve() in protected]:
        raise SpikewiseError(
            f"That would overwrite the input {folder / read[0]}. Choose another directory=."
        )
    if foreign := [name for name in present if name not in ours]:
        raise SpikewiseError(
            f"{folder} already holds {listing(foreign)}, which Spikewise did not write there. "
            "Move that away, or choose another directory=."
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
    kept = {name: sums for name, sums in before.items() if (folder / name).resolve() in protected}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for leftover in folder.glob(f"{PARTIAL_PREFIX}*"):
            if leftover.is_dir():
                shutil.rmtree(leftover)
            else:
                leftover.unlink()
        with tempfile.TemporaryDirectory(prefix=PARTIAL_PREFIX, dir=folder) as aside:
            for name, content in files.items():
                with atomic(Path(aside, name)) as scratch:
                    if callable(content):
                        content(scratch)
                    else:
                        scratch.write_bytes(content)
            after = {name: [digest(Path(aside, name))] for name in files}
            for name in before.keys() - kept:
                if digest(folder / name) not in (None, *before[name]):
                    _set_aside(folder / name, Path(aside, name))
            either = {name: before.get(name, []) + after.get(name, []) for name in before | after}
            _write_manifest(folder, either, None)
            for name in files:
                Path(aside, name).replace(folder / name)
        for name in before.keys() - kept - after.keys():
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise SpikewiseError(
            f"Cannot write to {folder}: {error.strerror}. Choose another directory=."
        ) from None
    _write_manifest(folder, kept | after, key)


def _set_aside(edited: Path, successor: Path) -> None:
    """Keep a file that someone changed, unless it is settings that the new ones repeat."""
    with suppress(SpikewiseError):
        if edited.suffix == ".toml" and Settings.load(edited) == Settings.load(successor):
            return
    names = (edited.with_stem(f"{edited.stem}.edited-{k}") for k in count(1))
    kept = edited.rename(next(name for name in names if not name.exists()))
    warn(f"{edited} was changed after Spikewise wrote it, and is kept as {kept.name}.")


def _write_manifest(folder: Path, files: dict[str, Any], key: str | None) -> None:
    with atomic(folder / MANIFEST) as scratch:
        found = {"format_version": FORMAT_VERSION, "key": key, "files": files}
        scratch.write_text(json.dumps(found, indent=1), "utf-8")
