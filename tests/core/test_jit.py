import importlib.util
import sys

MODULE = """
from typing import NamedTuple
from spikewise.core.jit import kernel

class {name}(NamedTuple):
    value: int

@kernel
def double(group):
    return 2 * group.value
"""


def test_the_cache_outlives_a_renamed_argument_group(tmp_path, monkeypatch):
    path = tmp_path / "grouped.py"

    def cache_hits(name):
        spec = importlib.util.spec_from_file_location("grouped", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "grouped", module)
        spec.loader.exec_module(module)
        assert module.double(getattr(module, name)(21)) == 42
        return sum(module.double.stats.cache_hits.values())

    for name in ("Old", "Renamed"):
        path.write_text(MODULE.format(name=name))
        assert [cache_hits(name), cache_hits(name)] == [0, 1]
