"""NumPy's .npy files."""

from pathlib import Path

import numpy as np

from ...core.errors import ReadError


def load_npy(path: Path) -> np.ndarray:
    """Mapped rather than read, and never unpickled."""
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        if "object" in str(error).lower():
            raise ReadError(f"{path.name} holds pickled objects, which are never loaded.") from None
        raise ReadError(f"{path.name} is cut off, or is not a NumPy array.") from None
