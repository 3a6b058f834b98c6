"""Limits far above real use, past which a file is refused before it can exhaust the machine."""

from collections.abc import Sequence

from numpy.typing import DTypeLike

from ..core.errors import ReadError
from ..core.memory import ensure_fits

MAX_UNITS = 2_000_000
MAX_COLUMNS = 200_000
MAX_LINE = 16 << 20
MAX_UNPACKED = 32 << 30
# Spike times pack to a tenth or so, and tables of mostly empty cells to a hundredth.
MAX_RATIO = 300
ANY_RATIO_BELOW = 64 << 20


def check_unpacked(unpacked: int, packed: int) -> None:
    """Refuse content that is far too large, in itself or for the file that holds it."""
    if unpacked > MAX_UNPACKED:
        raise ReadError(f"It unpacks to more than the limit of {MAX_UNPACKED >> 30} GB.")
    if unpacked > max(ANY_RATIO_BELOW, MAX_RATIO * packed):
        raise ReadError(
            f"It unpacks to over {MAX_RATIO} times its size, which is the limit: "
            "no spike times pack that well."
        )


def check_units(count: int) -> None:
    if count > MAX_UNITS:
        raise ReadError(
            f"It has more units than the limit of {MAX_UNITS:,}. Is the unit column the right one?"
        )


def check_array(name: str, shape: Sequence[int], dtype: DTypeLike) -> None:
    ensure_fits(shape, dtype, f"Its {name}", "Split the recording.")
