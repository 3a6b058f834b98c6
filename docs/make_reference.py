"""Write reference.md from the docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import spikewise as sw

TARGET = Path(__file__).with_name("reference.md")


def reference() -> str:
    """The whole page."""
    public = {name: getattr(sw, name) for name in sw.__all__}
    spaces = {name: value for name, value in public.items() if inspect.ismodule(value)}
    blocks = [
        "# Reference",
        "Made from the docstrings by `make docs`. Examples assume `import spikewise as sw`, and "
        "the names of the namespace that they stand in.",
        " · ".join(f"[{name}](#sw{name})" for name in spaces),
        "## sw",
    ]
    for name, value in public.items():
        if name not in spaces:
            blocks += _entry(f"sw.{name}", value)
    for space, module in spaces.items():
        blocks += [f"## sw.{space}", inspect.getdoc(module) or ""]
        for name in module.__all__:
            if getattr(module, name) is not public.get(name):
                blocks += _entry(f"sw.{space}.{name}", getattr(module, name))
    return "\n\n".join(blocks) + "\n"


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### {name}"
    if inspect.isroutine(value) or name == "sw.Spikes":
        yield f"```text\n{name.rpartition('.')[2]}{_signature(value)}\n```"
    yield _markdown(value.__doc__)
    if not inspect.isclass(value):
        return
    own = [base for base in value.__mro__ if base.__module__.startswith("spikewise.")]
    members = {key: item for base in own[::-1] for key, item in vars(base).items() if key[0] != "_"}
    for key, member in members.items():
        if isinstance(member, property) and member.__doc__:
            yield f"`.{key}`: {inspect.getdoc(member)}"
    for key, member in members.items():
        if inspect.isfunction(member) or isinstance(member, classmethod):
            yield from _entry(f"{name}.{key}", getattr(value, key))


def _signature(function: Any) -> inspect.Signature:
    """Without annotations, whose spelling changes with the versions of Python and numpy."""
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature(
        [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    )


def _markdown(docstring: str) -> str:
    """A numpy-style docstring, with its sections as lists and its examples fenced."""
    text, *sections = re.split(r"\n\n(\w+)\n-{4,}\n", inspect.cleandoc(docstring))
    blocks = [text]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            example = body.removeprefix(">>> import spikewise as sw\n")
            blocks.append(f"```pycon\n{example}\n```")
            continue
        items = []
        for item in re.split(r"\n+(?=\S)", body):
            term, _, meaning = item.partition("\n")
            items.append(f"- `{term}`: {' '.join(meaning.split())}")
        blocks += [f"**{title}**", "\n".join(items)]
    return "\n\n".join(blocks)


if __name__ == "__main__":
    TARGET.write_text(reference(), "utf-8")
