import ast
from importlib.util import resolve_name
from pathlib import Path

import spikewise as sw

# From the top down. A part may import only those after it.
PARTS = [
    *["__main__", "cli", "report", "plot", "io", "connectivity", "patterns", "evoked"],
    *["ccg", "synchrony", "bursts", "avalanches", "isi", "rates", "simulate", "surrogates"],
    *["stats", "core", "__version__"],
]
SOURCE = Path(sw.__file__).parent


def test_imports_point_down():
    upward = []
    for file in set(SOURCE.rglob("*.py")) - {SOURCE / "__init__.py"}:
        parts = file.relative_to(SOURCE.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                imported = {f"{module}.{alias.name}".split(".")[1] for alias in node.names}
                upward += [
                    (file.name, name) for name in imported - set(PARTS[PARTS.index(parts[1]) :])
                ]
    assert upward == []
