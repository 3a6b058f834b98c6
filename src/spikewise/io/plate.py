"""Wells and electrodes of multiwell plates."""

import re
from collections import Counter
from typing import Any

import pandas as pd

from .found import Found

ELECTRODE = re.compile(r"([A-P])0?([1-9][0-9]?)_([0-9])([0-9])", re.IGNORECASE)
_WELL = re.compile(r"(?:well[ _]*)?([A-P])[ _-]?0*([1-9][0-9]?)", re.IGNORECASE)


def is_well(name: object) -> bool:
    return bool(_WELL.fullmatch(str(name).strip()))


def well_name(name: object) -> str:
    """'A1' for 'a01' or 'Well A-1'. Names of other kinds stay as they are."""
    match = _WELL.fullmatch(str(name).strip())
    return f"{match[1].upper()}{match[2]}" if match else str(name).strip()


def describe_plate(found: Found) -> None:
    """Complete the wells and positions of a plate: from ids like 'B3_24', or a `well` column."""
    units = found.units
    matches = [ELECTRODE.fullmatch(str(unit)) for unit in found.ids]
    electrodes = [match for match in matches if match]
    if electrodes and len(electrodes) == len(matches):
        units.setdefault("well", [match[1] + match[2] for match in electrodes])
        units.setdefault("x", [int(match[3]) for match in electrodes])
        units.setdefault("y", [int(match[4]) for match in electrodes])
    if "well" not in units:
        return
    units["well"] = [None if pd.isna(well) else well_name(well) for well in units["well"]]
    sizes = Counter(well for well in units["well"] if well is not None)
    most = max(sizes.values(), default=0)
    found.meta["electrodes_per_well"] = max(found.meta.get("electrodes_per_well", 0), most)
    if "wells" not in found.meta:
        given = dict(zip(units["well"], units.get("treatment", ()), strict=False))
        found.meta["wells"] = [well_entry(well, treatment=given.get(well)) for well in sizes]
    for entry in found.meta["wells"]:
        entry["n_units"] = sizes[entry["well"]]
    treatments = {entry["well"]: entry["treatment"] for entry in found.meta["wells"]}
    if any(treatments.values()):
        units.setdefault("treatment", [treatments.get(well) for well in units["well"]])


def well_entry(
    well: str, treatment: Any = None, active: bool = True, **more: Any
) -> dict[str, Any]:
    """One item of `meta["wells"]`."""
    label = None if pd.isna(treatment) else str(treatment) or None
    return {"well": well_name(well), "treatment": label, "active": active, **more}
