"""Run every benchmark, or some: `python -m benchmarks [WORD ...]`.

A benchmark is a function `bench_*` in a module `bench_*.py`, which yields rows. Only those whose
`module.function` contains one of the words are run. The exit code is 1 if a target is missed.
"""

import pkgutil
import sys
import warnings
from importlib import import_module
from pathlib import Path

import spikewise as sw

from .harness import Row


def _line(row: Row) -> str:
    theirs = "" if row.theirs is None else f"{row.theirs:.3g}"
    ratio = "" if row.ratio is None else f"{row.ratio:,.1f}"
    target = "" if row.target is None else f"{row.target:g}"
    target += " MISSED" * row.missed
    cells = row.name, f"{row.ours:.3g}", row.peer, theirs, ratio, target, row.note
    return f"| {' | '.join(cells)} |"


def main(words: list[str]) -> int:
    warnings.simplefilter("ignore")
    print(f"Spikewise {sw.__version__}, {sw.get_threads()} threads\n")
    print("| Benchmark | Ours (s) | Peer | Peer (s) | Ratio | Target | Note |")
    print("|---|--:|---|--:|--:|--:|---|")
    misses = 0
    for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if not found.name.startswith("bench_"):
            continue
        for name, function in list(vars(import_module(f"benchmarks.{found.name}")).items()):
            label = f"{found.name}.{name}"
            if name.startswith("bench_") and any(word in label for word in words or [""]):
                for row in function():
                    misses += row.missed
                    print(_line(row), flush=True)
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
