"""The papers that the methods paragraph cites. Each section declares those that are its own."""

from collections.abc import Mapping

COMMON_REFERENCES = {
    "Benjamini and Hochberg 1995": "Controlling the false discovery rate: a practical and powerful "
    "approach to multiple testing. J R Stat Soc B 57:289.",
}


def cited_in(text: str, references: Mapping[str, str]) -> list[str]:
    """Those of the references that a text names, in alphabetical order."""
    return [f"{name}. {paper}" for name, paper in sorted(references.items()) if name in text]
