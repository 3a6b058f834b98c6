"""What the report's columns are called in words, and their physical units."""

from collections.abc import Mapping
from dataclasses import dataclass

# The columns that many tables have. Each section declares those that are its own.
COMMON_UNITS = {"rate": "Hz", "start": "s", "stop": "s", "duration": "s", "latency": "s"}


@dataclass(frozen=True)
class Glossary:
    """The titles of the measures that pages compare, in their order, and the columns' units."""

    compared: Mapping[str, str]
    physical_units: Mapping[str, str]

    def heading(self, column: str) -> str:
        """A column's name with its unit."""
        return self._with_unit(column, column)

    def label(self, measure: str) -> str:
        """A compared measure as an axis label."""
        return self._with_unit(self.compared[measure], measure)

    def _with_unit(self, text: str, column: str) -> str:
        unit = self.physical_units.get(column)
        return f"{text} ({unit})" if unit else text
