import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    phases=set(Phase) - {Phase.explain},
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder that holds the real files, in `data/` and `reference/`."""
    folder = os.environ.get("XEGPD_TEST_DATA")
    if not folder:
        pytest.skip("XEGPD_TEST_DATA is not set")
    path = Path(folder).resolve()
    assert (path / "data").is_dir(), f"XEGPD_TEST_DATA={folder} holds no data/ folder"
    return path


@pytest.fixture(scope="module")
def browser():
    """Chromium under Playwright. It lasts one module, as its event loop would disturb dask's."""
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("there is no Chromium on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--no-first-run", *(f"--disable-{x}" for x in quiet)]
        )
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """An offline tab. The test fails if the page raises an error or asks for a web address."""
    context, faults = browser.new_context(offline=True), []
    page = context.new_page()
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith("http") and faults.append(request))
    yield page
    context.close()
    assert not faults
