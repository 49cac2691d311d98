import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="session")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.fail("these tests need Chromium on the PATH: apt-get install chromium", pytrace=False)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a report offline. The test fails if the page raises an error or asks for anything but itself."""
    context = browser.new_context(viewport={"width": 1280, "height": 800}, offline=True)
    page, path, trouble = context.new_page(), tmp_path / "report.html", []
    page.on("pageerror", trouble.append)
    page.on("console", lambda message: trouble.append(message.text) if message.type == "error" else None)
    page.on("request", lambda request: trouble.append(request.url) if request.url != path.as_uri() else None)

    def opened(report):
        report.write(path)
        page.goto(path.as_uri())
        return page

    yield opened
    context.close()
    assert not trouble
