"""The compiled scan against Python's own parsing, and large tables on every path."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spikewise as sw
from spikewise.io.text.scan import Wanted, scan

DIGITS = st.integers(0, 10**18 - 1) | st.integers(2**53 - 5, 2**55) | st.integers(0, 999)
ROW = st.tuples(
    st.text("ab1é ", max_size=3), st.sampled_from(["", "-"]), DIGITS, st.integers(0, 18)
)


@pytest.fixture(autouse=True)
def scan_small_files(monkeypatch):
    monkeypatch.setattr("spikewise.io.text.sheet._SCANNED_FROM", 0)


@given(st.lists(ROW, min_size=1, max_size=50), st.sampled_from([",.", ";,", "\t."]))
def test_scan_agrees_with_python(rows, marks):
    separator, point = marks
    cells = [f"{sign}{str(digits)[:at]}.{str(digits)[at:]}" for _, sign, digits, at in rows]
    lines = [
        [row[0], "skipped", cell.replace(".", point)] for row, cell in zip(rows, cells, strict=True)
    ]
    block = "".join(separator.join(line) + "\n" for line in lines).encode()
    labels, _, numbers = scan(block, separator, Wanted(3, [2], [0], point))
    assert labels.to_pylist() == [row[0] for row in rows]
    assert numbers.to_pylist() == list(map(float, cells))


@pytest.mark.parametrize(
    "block",
    [
        b"1,2",
        b"1\n",
        b"1,2,3\n",
        b'"1",2\n',
        b"1,2e3\n",
        b"1,1.2.3\n",
        b"# 1,2\n",
        b"1," + b"9" * 19 + b"\n",
    ],
)
def test_scan_leaves_what_is_not_plain(block):
    assert scan(block, ",", Wanted(2, [1], [0], ".")) is None


@pytest.mark.parametrize(
    "style",
    [{}, {"sep": ";", "decimal": ","}, {"quoting": 1}, {"sep": " ", "lineterminator": "\r\n"}],
)
def test_large_tables_are_read_to_the_last_digit(tmp_path, on_one_and_two_threads, style):
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(1, 500, 90_000))
    frame = pd.DataFrame(
        {"unit": [f"u{k}" for k in rng.integers(40, size=len(times))], "time": times}
    )
    frame.to_csv(tmp_path / "large.csv", index=False, **style)
    for spikes in on_one_and_two_threads(lambda: sw.read(tmp_path / "large.csv")):
        assert spikes.to_frame().to_dict("list") == frame.to_dict("list")


def test_a_bad_cell_deep_in_a_file_is_found(save):
    rows = [f"{k % 7},{k / 1000}\n" for k in range(200_000)]
    rows[150_000] = "3,oops\n"
    with pytest.raises(sw.ReadError, match="Line 150,002 has 'oops'"):
        sw.read(save("unit,time\n" + "".join(rows)))
