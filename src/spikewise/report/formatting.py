"""Numbers as people read them, and as many of them as a page has room for."""

import math
from typing import Any

import numpy as np
import pandas as pd

# Three significant digits would write these with an exponent, which is harder to read.
_WRITTEN_OUT = (1000, 1e12)


def number(value: Any) -> str:
    """A value as people read it: nothing for a missing one, and a few digits of the rest."""
    if np.ndim(value) == 0 and pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        low, high = _WRITTEN_OUT
        return f"{value:.0f}" if low <= abs(float(value)) < high else f"{value:.3g}"
    return str(value)


def round_down(value: float) -> float:
    """The largest of ... 0.1, 0.2, 0.5, 1, 2, 5 ... that is at most the value."""
    # The small additions keep a value that is round but for floating-point error.
    decade = 10 ** np.floor(np.log10(value) + 1e-9)
    step = max(step for step in (1, 2, 5) if step <= value / decade + 1e-6)
    return float(f"{step * decade:.0e}")


def even_sample(count: int, most: int) -> slice:
    """Every nth of `count` items, with the smallest n that leaves at most `most`."""
    return slice(None, None, max(1, math.ceil(count / most)))
