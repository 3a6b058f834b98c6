"""Reading the recordings' saved reports back, and setting labels beside their columns."""

from pathlib import Path
from typing import Any

import pandas as pd

# The content of each summary.json, by the name of its recording. Those that failed have none.
Summaries = dict[str, dict[str, Any]]


def read_as_text(path: Path, **options: Any) -> Any:
    """A saved table as the very text that it holds, so that no id or digit changes."""
    return pd.read_csv(path, dtype=str, keep_default_na=False, **options)


def label_column(label: str, taken: Any) -> str:
    """A label gives way to a result of the same name, but fills in a plate's `treatment`."""
    clash = label == "recording" or (label in taken and label != "treatment")
    return f"label_{label}" if clash else label
