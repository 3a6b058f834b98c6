"""The files in `pins/`: JSON with one entry a line, so that they can be read and searched."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent / "pins"


def load(name):
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


def save(name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def lost(pinned, found, path=""):
    """What `pinned` holds and `found` does not. Dicts and lists may grow; the rest is fixed."""
    if isinstance(pinned, dict) and isinstance(found, dict):
        losses = []
        for key, value in pinned.items():
            place = f"{path}/{key}"
            losses += lost(value, found[key], place) if key in found else [f"{place} is gone"]
        return losses
    if isinstance(pinned, list) and isinstance(found, list):
        return [f"{path}: {item} is gone" for item in pinned if item not in found]
    return [] if pinned == found else [f"{path} was {pinned!r} and is {found!r}"]


def section(name, title):
    """The entries whose keys start with `title: `, under the rest of their keys."""
    prefix = f"{title}: "
    entries = load(name).items()
    found = {key.removeprefix(prefix): value for key, value in entries if key.startswith(prefix)}
    assert found, f"nothing is pinned for {title}"
    return found
