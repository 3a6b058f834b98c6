"""The page, driven in headless Chromium."""

import csv
import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import spikewise as sw

HOSTILE = [
    "<img src=x onerror=window.hacked=1>",
    "</script><script>window.hacked=1</script>",
    "=HYPERLINK(1)",
    r"$\broken$ & 'co' {{ 7*7 }} 神経",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    simulated = sw.simulate.evoked(4, 40, rate=[3, 20, 8, 12], gain=5, seed=0)
    spikes = sw.Spikes(
        dict(zip(HOSTILE, dict(simulated.items()).values(), strict=True)),
        stop=simulated.stop,
        units={HOSTILE[0]: HOSTILE},
        meta={"source": HOSTILE[1]},
    )
    events = simulated.events["stimuli"].assign(**{HOSTILE[3]: HOSTILE * 10})
    report = sw.report.analyze(spikes, events, {"events": {"by": HOSTILE[3]}})
    return report.save(tmp_path_factory.mktemp("report")).parent


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "needs Chromium on PATH or in $CHROMIUM"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser, folder):
    """Whatever a test does, there must be no error, no request and no script of the file's."""
    tab, errors, requests = browser.new_page(), [], []
    tab.on("console", lambda message: errors.append(message.text))
    tab.on("pageerror", errors.append)
    tab.on("request", lambda request: requests.append(request.url))
    address = (folder / "report.html").as_uri()
    tab.goto(address)
    yield tab
    assert tab.evaluate("window.hacked") is None
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [address]
    tab.close()


def shown_units(page):
    return page.locator("#activity tbody tr:visible td:first-child").all_text_contents()


def test_hostile_names_are_shown_as_text(page):
    assert shown_units(page) == page.locator("#unit option").all_text_contents() == HOSTILE
    assert page.locator("h1").text_content() == HOSTILE[1]
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")


def test_sorting(page):
    heading = page.locator("#activity th", has_text="n_spikes")
    heading.click()
    assert shown_units(page) == [HOSTILE[k] for k in (0, 2, 3, 1)]
    heading.click()
    assert shown_units(page) == [HOSTILE[k] for k in (1, 3, 2, 0)]


def test_filtering(page):
    box = page.locator("#activity input")
    for query, rows in (
        ("hyperlink", [2]),
        ("rate > 10", [1, 3]),
        ("active = no", []),
        ("", range(4)),
    ):
        box.fill(query)
        assert shown_units(page) == [HOSTILE[k] for k in rows]


def test_picking_a_unit_redraws_all_four_pictures(page):
    def pictures():
        return page.evaluate("[...document.querySelectorAll('canvas')].map((c) => c.toDataURL())")

    before = pictures()
    page.locator("#activity td button").first.click()
    assert page.locator("#unit").input_value() == HOSTILE[0]
    assert [a != b for a, b in zip(before, pictures(), strict=True)] == [True] * 4
    page.locator("#unit").select_option(index=1)
    assert pictures() == before


def test_a_phone_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_no_cell_of_any_table_is_a_formula(folder):
    cells = [
        cell
        for path in folder.glob("*.csv")
        for row in csv.reader(path.read_text("utf-8").splitlines())
        for cell in row
    ]
    assert "'=HYPERLINK(1)" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]
