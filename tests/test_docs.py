"""The manual is true: its examples run, its links lead somewhere, and its reference is current."""

import inspect
import re
import runpy
import shlex
import tomllib
from operator import attrgetter
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import spikewise as sw
from spikewise.cli import main
from spikewise.report.settings import dotted_keys

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(python|py|console|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SPACES = [name for name in sw.__all__ if inspect.ismodule(getattr(sw, name))]


def text(page):
    return page.read_text("utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(text(p))], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, code in BLOCK.findall(text(page)):
        if kind == "console":
            for line in code.splitlines():
                assert main(shlex.split(line.removeprefix("$ spikewise"))) == 0, line
        elif kind == "toml":
            assert sw.report.Settings(**tomllib.loads(code)) != sw.report.Settings()
        else:
            compiled = compile(code, page.name, "exec")
            if kind == "python":  # a `py` block needs what the tests lack, such as SLURM
                exec(compiled, names)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_and_names_exist(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", text(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
    if page.name == "migrating.md":
        for name in re.findall(rf"`((?:{'|'.join(SPACES)})\.\w+)", text(page)):
            assert callable(attrgetter(name)(sw))


def test_the_reference_is_current():
    maker = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    assert text(maker["TARGET"]) == maker["reference"](), "run: make docs"


def test_every_setting_is_explained():
    manual = text(ROOT / "docs/reports.md") + text(ROOT / "docs/formats.md")
    keys = [key.split(".") for key in dotted_keys(sw.report.Settings)]
    assert [key for key in keys if len(key) < 3 and f"`{key[-1]}`" not in manual] == []


@pytest.mark.parametrize("space", SPACES)
def test_every_public_function_has_an_example(space):
    module = getattr(sw, space)
    functions = [getattr(module, name) for name in module.__all__]
    assert [f.__name__ for f in functions if inspect.isfunction(f) and ">>>" not in f.__doc__] == []
