"""In whose words a report gives its advice: Python's, or the command's."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from .result import Chapter
from .settings import Settings, named_files

# From a message, and text of the user's that may be in it, to what is shown: as `flags.as_flags`.
Wording = Callable[[str, Iterable[object]], str]


def for_python(message: str, own: Iterable[object]) -> str:
    return message


def own_text(settings: Settings, *paths: Path) -> list[object]:
    """The names and queries that the user gave, which a message may repeat."""
    files = [*paths, *named_files(settings)]
    values = [*settings.read.model_dump().values(), *settings.events.model_dump().values()]
    return [*files, *(part for file in files for part in file.parts), *values]


def reworded(chapter: Chapter, word: Callable[[str], str]) -> Chapter:
    """The chapter with its notes, which hold all its advice, in other words."""
    return replace(
        chapter, result=replace(chapter.result, notes=[*map(word, chapter.result.notes)])
    )
