"""The shape of the source: what may import what, and how large things may grow."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import spikewise as sw

SOURCE = Path(sw.__file__).parent
# From the top down. A part may import only those after it.
PARTS = [
    *["__main__", "cli", "report", "plot", "io", "connectivity", "patterns", "evoked"],
    *[
        "ccg",
        "synchrony",
        "bursts",
        "avalanches",
        "quality",
        "isi",
        "rates",
        "simulate",
        "surrogates",
    ],
    *["stats", "core", "__version__"],
]
IO_PARTS = [
    *["reader", "writer", "events", "plate_map", "adapters", "discover", "detect", "assemble"],
    *["formats", "export", "stored", "infer", "text", "arrays", "plate", "found", "folders"],
    *["signatures", "naming", "limits", "request"],
]
MOST_POSITIONAL_ARGUMENTS = 12
MOST_MODULES = 22


def name_of(file):
    return ".".join(file.relative_to(SOURCE.parent).with_suffix("").parts)


TREES = {name_of(file): ast.parse(file.read_text("utf-8")) for file in SOURCE.rglob("*.py")}


def imports(module):
    """The dotted name of all that a module takes from the package, inside functions too."""
    package = module.rpartition(".")[0]
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            if source.startswith("spikewise"):
                yield from (f"{source}.{alias.name}" for alias in node.names)


def part(name, package):
    return name.removeprefix(f"{package}.").partition(".")[0]


@pytest.mark.parametrize(("package", "parts"), [("spikewise", PARTS), ("spikewise.io", IO_PARTS)])
def test_imports_point_down(package, parts):
    upward = [
        (module, name)
        for module in TREES
        if module.startswith(f"{package}.") and module != f"{package}.__init__"
        for name in imports(module)
        if name.startswith(f"{package}.")
        and part(name, package) not in parts[parts.index(part(module, package)) :]
    ]
    assert upward == []


@pytest.mark.parametrize("package", ["spikewise.io", "spikewise.report"])
def test_imports_make_no_circle(package):
    def home(name):
        source = name.rpartition(".")[0]
        return next(
            m for m in (name, f"{name}.__init__", source, f"{source}.__init__") if m in TREES
        )

    graph = {
        module: {home(name) for name in imports(module) if name.startswith(f"{package}.")}
        for module in TREES
        if module.startswith(f"{package}.")
    }
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_no_package_imports_what_another_keeps_private():
    private = [
        (module, name)
        for module in TREES
        for name in imports(module)
        if part(name, "spikewise") != part(module, "spikewise")
        and any(word.startswith("_") and not word.endswith("__") for word in name.split("."))
    ]
    assert private == []


def test_no_function_takes_too_many_positional_arguments():
    crowded = [
        (module, node.name)
        for module, tree in TREES.items()
        if not module.startswith("spikewise.cli")
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        and len(node.args.posonlyargs + node.args.args) > MOST_POSITIONAL_ARGUMENTS
    ]
    assert crowded == []


def test_no_folder_has_too_many_modules():
    sizes = Counter(module.rpartition(".")[0] for module in TREES)
    del sizes["spikewise.io.formats"]
    assert [folder for folder, size in sizes.items() if size > MOST_MODULES] == []
