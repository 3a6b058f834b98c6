"""The files in `stored/`: what they hold, and how to set them up.

The release wrote them. Only `drop_pictures` and `rebase_study` have changed them since.
"""

import hashlib
import json
import os
import re
import shutil
from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parent / "stored"
RECORDINGS = ("probe.parquet", "probe.nwb", "plate.parquet", "plate.nwb")
PLACEHOLDER = "STORED"


def contents(spikes):
    """All that a recording holds. Sequences are text, as they must not grow or change order."""
    found = {
        "ids": json.dumps(spikes.ids.tolist()),
        "span": json.dumps([spikes.start, spikes.stop]),
        "observed": json.dumps(spikes.observed.tolist()),
        "sample_rate": spikes.sample_rate,
        "meta": json.loads(json.dumps(dict(spikes.meta), default=str)),
    }
    for unit, train in spikes.items():
        digest = _digest(train.astype("<f8").tobytes())
        found[f"times of {unit}"] = f"{len(train)} with SHA-256 {digest[:16]}"
    for title, table in {"units": spikes.units, **spikes.events}.items():
        for name, column in table.items():
            values = [None if pd.isna(value) else value for value in column.tolist()]
            if isinstance(column.dtype, pd.CategoricalDtype):
                found[f"{title}.{name}, categories"] = json.dumps(column.cat.categories.tolist())
            found[f"{title}.{name}"] = json.dumps(values)
    return found


def copy_to(target):
    """Set up the stored files in `target`, as if the release had written them there."""
    shutil.copytree(FOLDER, target)
    rebase_study(target / "study", PLACEHOLDER, str(target.resolve()))


def rebase_study(study, old, new):
    """Make a batch folder whose inputs lay under `old` into one whose inputs lie under `new`.

    The release writes each input's full path in `recordings.csv`, and names its report's folder
    by a digest of that path. Nothing else in a study of these inputs depends on where it lies.
    """
    replacements = {}
    for row in pd.read_csv(study / "recordings.csv").itertuples():
        path = new + row.path.removeprefix(old)
        before = Path(row.report).parent.name
        code = _digest(os.fsencode(f"{path}\0stimuli"))[:8]
        after = f"{before.rpartition('-')[0]}-{code}"
        (study / "recordings" / before).rename(study / "recordings" / after)
        replacements |= {row.path: path, before: after}

    for name in ("recordings.csv", "index.html"):
        content = (study / name).read_bytes()
        for before, after in replacements.items():
            content = content.replace(before.encode(), after.encode())
        _rewrite(study / name, content)


def drop_pictures(folder):
    """Empty the pictures inside each page. They are most of its size, and are never read back."""
    for page in folder.rglob("*.html"):
        _rewrite(page, re.sub(rb"(data:image/png;base64,)[\w+/=]+", rb"\1", page.read_bytes()))


def _rewrite(file, content):
    """Change a file and its digest in the manifest, so that it does not count as a user's edit."""
    file.write_bytes(content)
    path = file.with_name(".spikewise.json")
    manifest = json.loads(path.read_bytes())
    manifest["files"][file.name] = [_digest(content)]
    path.write_text(json.dumps(manifest, indent=1), "utf-8")


def _digest(content):
    return hashlib.sha256(content).hexdigest()
