"""The report in Chromium, wide and narrow. `make test-browser` runs this, and it never skips."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from cingulum.study.document import merged, read_document
from lab import PROJECT, run_here

OFFLINE = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-sync",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """The demo's report, copied away from its folder."""
    folder = tmp_path_factory.mktemp("demo")
    changes = {"simulate": {"subjects": 8}, "dataset": {"root": str(folder / "bids")}, "results": str(folder / "out")}
    results = run_here(merged(read_document(PROJECT / "config/config.yaml"), changes))
    return shutil.copy(results / "report.html", folder / "alone.html")


@pytest.fixture(scope="module")
def browser():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not program or not driver:
        pytest.fail("This needs Chromium and its driver. On Debian: apt-get install chromium chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in [*OFFLINE, *(["--no-sandbox"] if os.geteuid() == 0 else [])]:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.mark.parametrize("width", [1400, 380])
def test_the_report_shows_its_figures_and_fits_the_window(page, browser, width):
    size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.get(page.as_uri())
    run = browser.execute_script
    assert browser.get_log("browser") == []

    images = run("return [...document.images].map(each => [each.naturalWidth, each.getAttribute('width'), each.width])")
    assert len(images) > 5
    for decoded, declared, shown in images:
        assert decoded == int(declared)
        assert min(decoded, width - 50) <= shown <= width
    for image in browser.find_elements(By.CSS_SELECTOR, "figure img"):
        image.click()
        assert image.get_property("width") == image.get_property("naturalWidth")
        assert run("return document.documentElement.scrollWidth") <= width
    anchors = run("return [...document.querySelectorAll('a[href^=\"#\"]')].map(each => each.hash.slice(1))")
    assert set(anchors) <= set(run("return [...document.querySelectorAll('[id]')].map(each => each.id)"))

    checks = browser.find_element(By.CSS_SELECTOR, "#analysis-flow details")
    assert not checks.find_element(By.TAG_NAME, "table").is_displayed()
    checks.find_element(By.TAG_NAME, "summary").click()
    assert checks.find_element(By.TAG_NAME, "table").is_displayed()
    run("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert run("return document.documentElement.scrollWidth") <= width
