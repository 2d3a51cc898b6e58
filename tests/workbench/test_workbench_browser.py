"""The workbench in a real browser."""

import math
import shutil
import threading
from contextlib import contextmanager

import openpyxl
import pytest
import yaml

pytest.importorskip("flask", reason="the extra 'workbench' is not installed")
playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")

from demarium.workbench.server import listen, project_of  # noqa: E402

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium is on the PATH")
PATIENCE = 120_000
PASTE = """text => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    document.activeElement.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true}));
}"""


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])
        yield browser
        browser.close()


@contextmanager
def opened(browser, folder):
    """The page, which must raise no error and ask no other server for as long as it is open."""
    server, address = listen(project_of(str(folder)), "127.0.0.1", 0)
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    faults = []
    try:
        with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
            context.set_default_timeout(PATIENCE)
            context.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))
            context.on("weberror", lambda error: faults.append(str(error.error)))
            page = context.new_page()
            page.goto(address)
            yield page
            assert page.inner_text("#alert") == ""
            assert not [word for word in ("NaN", "undefined") if word in page.inner_text("main")]
    finally:
        server.task_dispatcher.shutdown(timeout=60)
        server.trigger.pull_trigger(lambda: server.asyncore.close_all(server._map))
        thread.join()
    assert not faults


def shows(place, text):
    playwright.expect(place).to_contain_text(text, timeout=PATIENCE)


def survivors(*rates):
    return f"{sum(1000 * math.exp(-10 * rate) for rate in rates):,.0f}"


def test_from_a_country_to_a_compared_saved_and_exported_scenario(browser, tmp_path):
    name = "=<b>Fewer</b>"
    with opened(browser, tmp_path) as page:
        page.get_by_label("Country").fill("Kenya")
        page.keyboard.press("Enter")
        page.get_by_role("textbox", name="Last year").fill("2023.5")
        page.keyboard.press("Enter")
        point = page.get_by_role("slider", name="Total fertility rate in 2023.5")
        point.hover()
        before, box = float(point.get_attribute("aria-valuenow")), point.bounding_box()
        page.mouse.down()
        page.mouse.move(box["x"], box["y"] + 35)
        shows(page.locator("#projection .tiles"), "against Baseline")
        page.mouse.up()
        page.get_by_role("button", name="Scenario 1").wait_for()
        page.get_by_role("button", name="Rename").click()
        page.keyboard.type(f"{name}\n")
        page.get_by_role("button", name=name).wait_for()
        page.get_by_role("link", name="Compare").click()
        shows(page.locator("#assumed"), "Total fertility rate")
        shows(page.locator("#outcomes"), name)
        shows(page.locator("#outcomes tr", has_text="Births"), "(\N{MINUS SIGN}")
        page.get_by_role("link", name="Run and export").click()
        page.get_by_role("button", name="Project all scenarios").click()
        shows(page.locator("#pivot table"), name)
        with page.expect_download() as download:
            page.get_by_role("link", name="Download the workbook").click()
        download.value.save_as(tmp_path / "book.xlsx")
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "book.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == name} == {"s"}
    saved = yaml.safe_load((tmp_path / "kenya" / "spec.workbench.yaml").read_text("utf-8"))
    assert saved["scenarios"][name]["configuration"]["fertility"]["total_fertility_rate"]["2023.5"] < before - 0.2


def test_a_paste_a_bad_value_undoing_and_the_keyboard_in_a_narrow_window(browser, folder):
    with opened(browser, folder) as page:
        page.set_viewport_size({"width": 390, "height": 800})
        rates, total = page.get_by_role("group", name="Death rates").first, page.locator("#projection .tile").first
        shows(total, survivors(0.01, 0.01))

        def paste(text):
            rates.get_by_role("button", name="Edit the table").click()
            page.locator(".tabulator-cell[tabulator-field=c1]").first.click()
            page.evaluate(PASTE, text)
            shows(page.locator(".tabulator"), text.split()[-1])
            bad = page.locator(".tabulator-cell.bad").all_inner_texts()
            page.get_by_role("button", name="Use this table").click()
            return bad

        assert paste("0.02\r\n0.04\r\n") == []
        shows(total, survivors(0.02, 0.04))
        assert paste("0.02\r\nmany\r\n") == ["many"]
        shows(page.get_by_role("dialog"), "Row 3: the value must be a number")
        page.get_by_role("button", name="Cancel").click()
        paste("0.02\r\n-5\r\n")
        shows(rates.get_by_role("alert"), "row 3")
        page.reload()
        shows(rates.get_by_role("alert"), "row 3")
        page.keyboard.press("Control+z")
        shows(total, survivors(0.02, 0.04))
        rates.get_by_role("button", name="Reset").click()
        shows(total, survivors(0.01, 0.01))
        point = page.get_by_role("slider", name="Death rates in 2030")
        point.press("PageUp")
        shows(total, "\N{MINUS SIGN}")
        rates.get_by_role("button", name="Reset").wait_for()
        playwright.expect(point).to_be_focused()
        rates.get_by_role("button", name="Upload a table").click()
        published = {"name": "mine.csv", "mimeType": "text/csv", "buffer": b"sex,value\nfemale,30\nmale,50\n"}
        page.get_by_role("dialog").get_by_label("File", exact=True).set_input_files(published)
        page.get_by_label("What are the values in?").select_option("per 1000")
        shows(page.get_by_role("dialog"), "0.05")
        page.get_by_role("button", name="Use this file").click()
        shows(total, survivors(0.03, 0.05))
        assert page.evaluate("document.documentElement.scrollWidth") == 390
