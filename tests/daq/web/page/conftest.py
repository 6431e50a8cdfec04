import pytest

from tests.configs import lot
from tests.web import Daemon, chromium

SCREENS = {"phone": (390, 844), "tablet": (1024, 768), "wall": (1920, 1080)}


@pytest.fixture(scope="package")  # while Playwright runs, no other event loop can in this thread
def browser():
    with chromium() as browser:
        yield browser


def open_page(browser, screen):
    """No script may fail, break the policy, or reach for another server."""
    faults, viewport = [], dict(zip(("width", "height"), SCREENS[screen], strict=True))
    with browser.new_context(viewport=viewport, has_touch=True, timezone_id="Asia/Kolkata") as context:
        context.set_default_timeout(30_000)
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("console", lambda line: "Failed to load" in line.text or faults.append(line.text))
        context.on(
            "request", lambda r: r.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(r.url)
        )
        yield context.new_page()
    assert not faults


@pytest.fixture(
    params=[pytest.param(name, marks=[pytest.mark.soak] * (name != "tablet")) for name in SCREENS]
)
def page(browser, request):
    """A tablet; and with the long tests, the other two sizes."""
    yield from open_page(browser, request.param)


@pytest.fixture(params=SCREENS)
def screen(browser, request):
    """A page of each size."""
    yield from open_page(browser, request.param)


@pytest.fixture
def daemon(tmp_path):
    with Daemon(tmp_path, lot(mtbf=100)) as running:
        yield running
