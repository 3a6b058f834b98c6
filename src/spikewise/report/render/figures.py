"""Drawing a section's figure."""

import io
import threading
import warnings
from base64 import b64encode
from typing import Any

import matplotlib.figure
import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ..result import Figure

_FULL_WIDTH, _HALF_WIDTH = 10.4, 5.0  # inches
_DPI = 150

# Matplotlib's styles and text rendering are shared by all threads, such as a Dask worker's.
_drawing = threading.Lock()


def picture(figure: Figure) -> str:
    """The figure as a data address."""
    png = io.BytesIO()
    style: list[Any] = ["default", {"font.size": 9.5, "agg.path.chunksize": 10_000}]
    with _drawing, matplotlib.style.context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        size = (_FULL_WIDTH if figure.wide else _HALF_WIDTH, figure.height)
        canvas = matplotlib.figure.Figure(size, _DPI, layout="constrained")
        agg = FigureCanvasAgg(canvas)
        panels = canvas.subplots(*figure.panels or (1, 1), squeeze=False).ravel()
        figure.draw(panels if figure.panels else panels[0])
        # Left to savefig, fitting the margins would take a whole extra drawing.
        ConstrainedLayoutEngine(compress=figure.panels is None).execute(canvas)
        canvas.set_layout_engine("none")
        agg.print_png(png, metadata={"Software": None})
    return f"data:image/png;base64,{b64encode(png.getvalue()).decode()}"
