"""Chromium, for the tests of the monitor's pages."""

import shutil

import pytest
from harness import PATIENCE_S, need
from pages import NOTE_LABELS

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    need("chromium")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(), []
    page.set_default_timeout(1000 * PATIENCE_S)
    page.on("pageerror", faults.append)
    page.add_init_script(NOTE_LABELS)
    yield page
    assert page.locator("img").count() == 0
    page.close()
    assert not faults
