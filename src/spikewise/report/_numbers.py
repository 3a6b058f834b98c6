"""Numbers as people read them."""

from typing import Any

import numpy as np
import pandas as pd


def number(value: Any) -> str:
    """A value as people read it: nothing for a missing one, and a few digits of the rest."""
    if np.ndim(value) == 0 and pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 1000 <= abs(float(value)) < 1e12 else f"{value:.3g}"
    return str(value)


def round_down(value: float) -> float:
    """The largest of ... 0.1, 0.2, 0.5, 1, 2, 5 ... that is at most the value."""
    decade = 10 ** np.floor(np.log10(value) + 1e-9)
    return float(f"{max(step for step in (1, 2, 5) if step <= value / decade + 1e-6) * decade:.0e}")
