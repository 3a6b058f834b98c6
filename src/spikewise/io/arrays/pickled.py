"""Named numbers in a pickle, found by reading its opcodes. Nothing is imported, built or run."""

import pickletools
from collections.abc import Collection
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

_MARK = object()
_NUMBER_TYPES = ("f4", "f8", "i2", "i4", "i8", "u2", "u4", "u8")


class _Call(NamedTuple):
    """Stands for what a call in the pickle would have made."""

    arguments: Any


def numbers_in_npy(path: Path, keys: Collection[str]) -> dict[str, float]:
    """The first number under each key in any dict of a pickled .npy file."""
    with path.open("rb") as file:
        major, _ = np.lib.format.read_magic(file)
        file.seek(int.from_bytes(file.read(2 if major == 1 else 4), "little"), 1)
        return _numbers(file, keys)


def _numbers(file: BinaryIO, keys: Collection[str]) -> dict[str, float]:
    stack: list[Any] = []
    memo: dict[Any, Any] = {}
    numbers: dict[str, float] = {}
    for opcode, argument, _ in pickletools.genops(file):
        name = opcode.name
        if name == "MEMOIZE" or name.endswith("PUT"):
            memo[len(memo) if argument is None else argument] = stack[-1]
            continue
        taken = _take(stack, opcode)
        if name.startswith("SETITEM"):
            for key, value in zip(taken[1::2], taken[2::2], strict=True):
                if isinstance(key, str) and key in keys and (number := _number(value)) is not None:
                    numbers.setdefault(key, number)
        if name == "MARK":
            stack.append(_MARK)
        elif name.endswith("GET"):
            stack.append(memo[argument])
        elif name.startswith("TUPLE"):
            stack.append(taken)
        elif name == "REDUCE":
            stack.append(_Call(taken[1]))
        elif name == "BUILD":
            stack.append(taken[0])
        else:
            stack += [argument] * len(opcode.stack_after)
    return numbers


def _take(stack: list[Any], opcode: pickletools.OpcodeInfo) -> list[Any]:
    """Pop what the opcode uses, without the mark."""
    wanted, marked = opcode.stack_before, []
    count = len(wanted)
    if pickletools.markobject in wanted:
        count = wanted.index(pickletools.markobject)
        while (item := stack.pop()) is not _MARK:
            marked.append(item)
    return [*marked, *(stack.pop() for _ in range(count))][::-1]


def _number(value: Any) -> float | None:
    """A Python number, or a NumPy scalar, which is pickled as its type and its bytes."""
    match value:
        case int() | float():
            return float(value)
        case _Call([_Call([str(kind), *_]), bytes(data)]) if kind in _NUMBER_TYPES:
            return float(np.frombuffer(data, f"<{kind}")[0])
    return None
