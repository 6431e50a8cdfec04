import pytest

from tests.configs import lot
from tests.web import Daemon, chromium

SCREENS = {"phone": (390, 844), "tablet": (1024, 768), "wall": (1920, 1080)}


@pytest.fixture(scope="package")  # while Playwright runs, no other event loop can in this thread
def browser():
    with chromium() as browser:
        yield browser


def pytest_generate_tests(metafunc):
    """Each test runs at each size. Those that its `screens` mark names run always, and the rest as `soak`."""
    mark = metafunc.definition.get_closest_marker("screens")
    sizes = [
        pytest.param(name, marks=() if mark and name in mark.args else pytest.mark.soak) for name in SCREENS
    ]
    metafunc.parametrize("page", sizes, indirect=True)


@pytest.fixture
def page(browser, request):
    """No script may fail, break the policy, or reach for another server."""
    faults, viewport = [], dict(zip(("width", "height"), SCREENS[request.param], strict=True))
    with browser.new_context(viewport=viewport, has_touch=True, timezone_id="Asia/Kolkata") as context:
        context.set_default_timeout(30_000)
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("console", lambda line: "Failed to load" in line.text or faults.append(line.text))
        context.on(
            "request", lambda r: r.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(r.url)
        )
        yield context.new_page()
    assert not faults


@pytest.fixture
def daemon(tmp_path):
    with Daemon(tmp_path, lot(mtbf=100)) as running:
        yield running
