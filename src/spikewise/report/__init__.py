"""The report: every analysis of a recording, or of a whole study, with its page and tables."""

from ._analyze import Report, analyze
from ._batch import Batch, batch
from ._settings import Settings

__all__ = ["Batch", "Report", "Settings", "analyze", "batch"]
