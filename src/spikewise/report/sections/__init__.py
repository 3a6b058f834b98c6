"""The report's topics. Each module declares a `SECTION`, as `report/section.py` describes."""

from importlib import import_module

from ..glossary import COMMON_UNITS, Glossary
from ..references import COMMON_REFERENCES
from ..section import Section, joined

# In the order of the page, of the tables' columns, and of settings.toml.
_MODULES = (
    "wells",
    "activity",
    "quality",
    "bursts",
    "criticality",
    "synchrony",
    "connections",
    "responses",
    "patterns",
)

SECTIONS: tuple[Section, ...] = tuple(
    import_module(f".{module}", __name__).SECTION for module in _MODULES
)
GLOSSARY = Glossary(
    compared=joined(section.compared for section in SECTIONS),
    physical_units=joined([COMMON_UNITS, *(section.physical_units for section in SECTIONS)]),
)
REFERENCES = joined([COMMON_REFERENCES, *(section.references for section in SECTIONS)])
