"""How far each unit can be trusted: how clean it is, and when it was held."""

from ._metrics import metrics
from ._stability import stable_periods

__all__ = ["metrics", "stable_periods"]
