"""The report: every analysis of a recording, or of a whole study, with its page and tables."""

from .analysis import Report, analyze
from .batches.run import Batch, batch
from .settings import Settings

__all__ = ["Batch", "Report", "Settings", "analyze", "batch"]
