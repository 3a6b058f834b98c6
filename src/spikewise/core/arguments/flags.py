"""Messages name Python's arguments and the report's settings. Here they get the command's flags.

A message spells an argument as `name=` or `name=value`, with the value's repr. The command imports
this module before it does anything else, so it imports nothing heavy.
"""

import ast
import re
from collections.abc import Callable, Iterable, Mapping

READ_OPTIONS = (
    *("format", "time_unit", "sample_rate", "start", "stop"),
    *("time_column", "unit_column", "table", "encoding", "decimal", "observed"),
)


def _flag(name: str) -> str:
    return "--" + re.sub("[._]", "-", name)


_FLAGS = {
    **{name: _flag(name) for name in READ_OPTIONS},
    **{name: _flag(name) for name in ("on", "window", "events", "overwrite", "jobs", "scheduler")},
    **{f"read.{name}": _flag(name) for name in (*READ_OPTIONS, "select", "layout")},
    **{f"events.{name}": _flag(name) for name in ("on", "by", "window", "blank")},
    **{f"quality.{name}": _flag(name) for name in ("stable_only", "drop_repeats")},
    **{name: _flag(name) for name in ("events.table", "events.time_unit")},
    "events.source": "--events",
    "directory": "-o",
}
_WITHOUT_FLAG = ("events.encoding", "events.decimal")
_CALLS = {".select()": "--select", ".between()": "--start and --stop"}

_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_END = r"(?=[.,;:)]*(?:\s|$))"
_PIECES = "|".join(
    [
        rf"(?<![^\s(])(?P<name>[a-z_]+(?:\.[a-z_]+)?)="
        rf"(?P<value>{_TEXT}|{_NUMBER}|\({_NUMBER}, {_NUMBER}\)|True)?{_END}",
        rf"(?<=\s)(?P<call>\.[a-z_]+\(\)){_END}",
        rf"(?<!\w)(?:{_TEXT})(?!\w)",  # quoted text is the user's
    ]
)
_AFTER_A_WORD = re.compile(r"[A-Za-z] $")
_NEEDS_NO_QUOTES = re.compile(r"[\w@%+:,./-]*\w")


def as_flags(message: str, own: Iterable[object] = ()) -> str:
    """The message as the command says it. Quoted text, and any of the user's `own`, stays.

    Examples
    --------
    >>> as_flags("table=3.csv: 'on=' is not numbers. Give on=, or time_unit='ms'.")
    "table=3.csv: 'on=' is not numbers. Give --on, or --time-unit ms."
    """

    def spell(name: str, value: str) -> str | None:
        if name in _WITHOUT_FLAG:
            return f"{name}={value} in the settings"
        return " ".join([_FLAGS[name], *_typed(value)]) if name in _FLAGS else None

    return _respelled(message, own, spell, _CALLS)


def renamed(message: str, names: Mapping[str, str], own: Iterable[object] = ()) -> str:
    """The message with other names for some arguments, for a caller that takes them by those."""
    return _respelled(
        message, own, lambda name, value: f"{names[name]}={value}" if name in names else None, {}
    )


def _respelled(
    message: str,
    own: Iterable[object],
    spell: Callable[[str, str], str | None],
    calls: Mapping[str, str],
) -> str:
    def replace(match: re.Match[str]) -> str:
        if match["name"] is None:
            return calls.get(match["call"], match[0])
        value = match["value"] or ""
        # Advice stands in a sentence. A bare `start=3` in a list, or before a colon, is a label.
        is_advice = _AFTER_A_WORD.search(message[: match.start()])
        if re.fullmatch(_NUMBER, value) and not is_advice:
            return match[0]
        return spell(match["name"], value) or match[0]

    doubtful = {text for text in map(str, own) if "=" in text or "()" in text}
    spared = [rf"(?<!\w){re.escape(text)}" for text in sorted(doubtful, key=len, reverse=True)]
    return re.sub("|".join([*spared, _PIECES]), replace, message)


def _typed(value: str) -> list[str]:
    """A value's repr as the words that follow its flag, quoted for a shell where they need it."""
    if value in ("", "True"):
        return []
    if value[0] not in "'\"":
        return value.strip("()").split(", ")
    try:
        text = ast.literal_eval(value)
    except (SyntaxError, ValueError):
        return [value]
    if _NEEDS_NO_QUOTES.fullmatch(text):
        return [text]
    if re.search(r'["$`\\!]', text):
        return ["'" + text.replace("'", "'\\''") + "'"]
    return [f'"{text}"']  # the only quotes that Windows' shell knows too
