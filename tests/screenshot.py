"""`python -m tests.screenshot` makes docs/images, from a real daemon on simulated presses."""

import io
import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from tests.configs import RIG, write_config
from tests.support import free_port, listening, wait_for
from tests.web import chromium

IMAGES = Path(__file__).parent.parent / "docs" / "images"
PRESSES = [f"press-{number}" for number in range(1, 7)]
CYCLES = 1130  # by then some electrodes are good, some are worn, and one is failing
WINDOW = {"From": "200", "To (": "280", "Low": "-1000", "High": "-790"}


def run_command(folder, port, pace):
    source = f"""
        [sources.rack]
        kind = "simulator"
        rate = 2000
        mean_life = 500
        modes = ["wear_out"]
        bad_welds = 0.004
        replace_after = [100, 150]
        {pace}
    """
    # The last press makes many bad welds, so that one can be waited for.
    rough = source.replace("rack", "rough").replace("0.004", "0.08").replace("500", "5000")
    sources = dict.fromkeys(PRESSES, "rack") | {PRESSES[-1]: "rough"}
    stations = [
        f'[stations.{name}]\nsource = "{sources[name]}"\nchannel = {index}\n{RIG}'
        for index, name in enumerate(PRESSES)
    ]
    test = f"""
        [tests.lot-42]
        stations = {json.dumps(PRESSES[:-1])}
        mtbf = 570
        ratio = 1.15
        shape_range = [3, 12]
        labels = {{ supplier = "A", batch = "2611" }}
    """
    config = write_config(
        folder, source, rough, *stations, test, f'[web]\nlisten = "127.0.0.1:{port}"', name="line-3"
    )
    return [sys.executable, "-m", "daq", "run", config]


def photograph(page, url):
    def show(address, awaited, height):
        page.set_viewport_size({"width": 1200, "height": height})
        page.goto(f"{url}#/{address}")
        page.locator(awaited).first.wait_for(timeout=120_000)

    def save(name):
        picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
        picture.quantize(method=Image.Quantize.FASTOCTREE).save(IMAGES / f"{name}.png", optimize=True)

    show("stations/press-4", ".chart .forecast", 960)
    save("station")
    show("stations/press-6", ".hero.bad", 296)
    save("bad-weld")
    show("", ".tile.bad", 700)
    save("overview")
    show("tests/lot-42", ".chart .here", 1050)
    save("test")

    show("stations/press-6/welds?verdict=nok", ".weld .trace", 1030)
    for row in (1, 2):
        page.get_by_title("Lay it over").nth(row).click()
    page.locator("polyline.overlay").nth(1).wait_for()
    save("welds")

    show("stations/press-3/limits", ".chart .trace", 860)
    page.get_by_role("button", name="Window", exact=True).click()
    for label, value in WINDOW.items():
        page.get_by_role("spinbutton", name=label).fill(value)
    page.locator("polyline.turned").first.wait_for()
    save("limits")


def main():
    port = free_port()
    with TemporaryDirectory() as folder:
        history = run_command(Path(folder), port, f"speed = 0\ncycles = {CYCLES}")
        subprocess.run([*history, "--until-end"], check=True)
        with subprocess.Popen(run_command(Path(folder), port, "speed = 1")) as daemon:
            try:
                wait_for(lambda: listening(port), "the daemon")
                with chromium() as browser:
                    photograph(browser.new_page(), f"http://127.0.0.1:{port}/")
            finally:
                daemon.terminate()


if __name__ == "__main__":
    main()
