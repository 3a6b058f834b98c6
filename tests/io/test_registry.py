"""A format is one module and one line."""

import pkgutil
from dataclasses import FrozenInstanceError
from importlib import import_module

import numpy as np
import pytest

import spikewise as sw
from spikewise.io import formats, signatures
from spikewise.io.discover import find_recordings
from spikewise.io.formats.base import Format
from spikewise.io.found import Found


def read_pairs(request):
    ticks, units = np.fromfile(request.path, "<u4", offset=4).reshape(-1, 2).T
    return Found.from_labels(ticks, units, stated="us")


@pytest.fixture
def register():
    """Put a format in the list for the length of a test."""
    listed = formats.FORMATS[:]
    yield lambda format: formats.FORMATS.insert(0, format)
    formats.FORMATS[:] = listed


def test_a_listed_format_is_recognised_checked_and_found_by_a_batch(register, tmp_path):
    path = tmp_path / "day1.acme"
    path.write_bytes(
        b"ACME" + np.array([[250_000, 7], [250_000, 7], [500_000, 3]], "<u4").tobytes()
    )
    assert find_recordings(tmp_path) == []
    register(
        Format(
            name="acme",
            endings=(".acme",),
            sniff=lambda request: signatures.first_bytes(request).startswith(b"ACME"),
            read=read_pairs,
        )
    )
    assert find_recordings(tmp_path) == [path]
    with pytest.warns(sw.SpikewiseWarning, match="day1.acme: Kept 1 duplicate spike"):
        spikes = sw.read(tmp_path)
    assert spikes.meta["format"] == "acme"
    assert spikes[3].tolist() == [0.5]


def test_every_format_module_is_listed_once():
    modules = pkgutil.iter_modules(formats.__path__, f"{formats.__name__}.")
    declared = [getattr(import_module(module.name), "FORMAT", None) for module in modules]
    names = [format.name for format in formats.FORMATS]
    assert sorted(names) == sorted(format.name for format in declared if format)
    assert len(set(names)) == len(names)


def test_a_reader_cannot_edit_the_request(register, tmp_path):
    def meddle(request):
        request.time_unit = "ms"

    register(Format(name="meddler", sniff=lambda request: True, read=meddle))
    (tmp_path / "spikes").write_text("1")
    with pytest.raises(sw.ReadError) as caught:
        sw.read(tmp_path / "spikes")
    assert isinstance(caught.value.__cause__, FrozenInstanceError)
