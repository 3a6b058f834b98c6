"""Code and command lines written for the release still run."""

import pytest

import spikewise as sw
from spikewise.cli import main
from tests.release import interface, pins

FLAGS = pins.load("flags")
WRONG_USE = 2
# Defaults that gave wrong results, each with the one change that is allowed. With 2,000
# surrogates, no lone pair among more than 100 could survive the correction.
CORRECTED_DEFAULTS = {
    "connectivity.jitter_test": ["n_total=2000 has become n_total=None"],
    "connectivity.shuffle_test": ["n_total=2000 has become n_total=None"],
}


def test_every_name_and_argument_is_kept():
    present, faults = interface.public_names(), {}
    for name, released in pins.load("names").items():
        if name not in present:
            faults[name] = ["is gone"]
        elif released.startswith("(") and present[name].startswith("("):
            faults[name] = interface.broken_calls(released, present[name])
        elif released != present[name]:
            faults[name] = [f"was {released} and is {present[name]}"]
    assert {name: found for name, found in faults.items() if found} == CORRECTED_DEFAULTS


def test_errors_and_warnings_are_caught_as_before():
    assert issubclass(sw.ReadError, sw.SpikewiseError)
    assert issubclass(sw.SpikewiseError, ValueError)
    assert issubclass(sw.SpikewiseWarning, UserWarning)


@pytest.mark.parametrize("command", FLAGS)
def test_every_command_takes_its_flags(command):
    """`--help` ends a run once the whole line is parsed, and before any value is checked."""
    start = [*command.split(), "--help"]
    words = {flag: [flag, *["1"] * count] for flag, count in FLAGS[command].items()}
    assert main([*start, *(word for given in words.values() for word in given)]) == 0
    assert main([*start, "--no-such-flag"]) == WRONG_USE
    for flag, count in FLAGS[command].items():
        if count:
            assert main([*start, *words[flag][:-1]]) == WRONG_USE, f"{flag} takes fewer values"
        else:
            assert main([*start, flag]) == 0, f"{flag} now needs a value"


def test_every_setting_is_kept():
    keys = list(interface.setting_values(sw.report.Settings()))
    assert pins.lost(list(pins.load("settings")["settings.toml"]), keys) == []


@pytest.mark.parametrize(
    ("present", "breaks"),
    [
        ("(a, b=1, *, c=nan)", False),
        ("(a, b=1.0, d=2, *, e=3, c=nan, **more)", False),
        ("(a=0, b=1, c=nan)", False),
        ("(x, b=1, *, c=nan)", True),
        ("(a, d=2, b=1, *, c=nan)", True),
        ("(a, *, b=1, c=nan)", True),
        ("(a, /, b=1, *, c=nan)", True),
        ("(a, b=2, *, c=nan)", True),
        ("(a, b, *, c=nan)", True),
        ("(a, b=1, **more)", True),
        ("(a, b=1, *, c=nan, d)", True),
    ],
)
def test_only_changes_that_break_a_caller_are_faults(present, breaks):
    assert bool(interface.broken_calls("(a, b=1, *, c=nan)", present)) == breaks
