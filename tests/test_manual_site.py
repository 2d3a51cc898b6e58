"""The manual as a site: new pages join its navigation, and it can be searched with no network."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("zensical", reason="the extra 'docs' is not installed")
playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
ROOT = next(folder for folder in Path(__file__).parents if (folder / "mkdocs.yml").exists())


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The manual with one more page, which no list names."""
    folder = tmp_path_factory.mktemp("manual")
    shutil.copytree(ROOT / "docs", folder / "docs")
    shutil.copy(ROOT / "mkdocs.yml", folder)
    (folder / "docs/how-to/wombats.md").write_text("# Count wombats\n\n```csv file=burrows.csv\nvalue\n1\n```\n")
    environment = os.environ | {"PYTHONPATH": str(folder / "docs/.site")}
    subprocess.run([sys.executable, "-m", "zensical", "build"], cwd=folder, env=environment, check=True)
    return folder / "build/site"


def test_every_page_is_in_the_navigation(site):
    home = (site / "index.html").read_text("utf-8")
    navigation = home[: home.index("<article")]
    pages = {path.relative_to(site).as_posix() for path in site.rglob("*.html")} - {"404.html", "index.html"}
    assert "how-to/wombats.html" in pages
    assert not [page for page in pages if f'{page}"' not in navigation]


def test_examples_stand_under_the_name_of_their_file(site):
    assert '<span class="filename">burrows.csv</span>' in (site / "how-to/wombats.html").read_text("utf-8")
    assert not [path.name for path in site.rglob("*.html") if "```" in path.read_text("utf-8")]


@pytest.mark.skipif(not CHROMIUM, reason="no Chromium is on the PATH")
def test_a_page_opened_as_a_file_can_be_searched_and_asks_nothing_of_the_network(site):
    faults = []
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=CHROMIUM) as browser:
        page = browser.new_context(offline=True).new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith("file:") or faults.append(request.url))
        page.goto((site / "reference/specs.html").as_uri())
        page.click(".md-search__button")
        box = page.get_by_role("combobox")
        box.press_sequentially("wombats")
        page.locator("a[href*='wombats.html'] mark", has_text="wombats").first.wait_for()
        assert box.input_value() == "wombats"
    assert not faults
