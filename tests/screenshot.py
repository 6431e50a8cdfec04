"""`python -m tests.screenshot` makes docs/images, from a real daemon on simulated presses."""

import io
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from tests.configs import RIG, lot, write_config
from tests.support import free_port, listening, wait_for
from tests.web import chromium

IMAGES = Path(__file__).parent.parent / "docs" / "images"
PRESSES = [f"press-{number}" for number in range(1, 7)]
CYCLES = 1245  # by then some electrodes are good, some are worn, and one is failing
VIEWS = [  # the file, the address, what to wait for, and the height
    ("overview.png", "", ".tile.bad", 665),
    ("station.png", "stations/press-4", ".chart .forecast", 870),
    ("test.png", "tests/lot-42", ".chart .here", 882),
]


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
    stations = [f"[stations.{name}]\nchannel = {index}\n{RIG}" for index, name in enumerate(PRESSES)]
    test = lot(PRESSES, "lot-42", mtbf=550, ratio=1.1, method="exact")
    config = write_config(
        folder, source, *stations, test, f'[web]\nlisten = "127.0.0.1:{port}"', name="line-3"
    )
    return [sys.executable, "-m", "daq", "run", config]


def photograph(port):
    with chromium() as browser:
        page = browser.new_page()
        for name, address, awaited, height in VIEWS:
            page.set_viewport_size({"width": 1200, "height": height})
            page.goto(f"http://127.0.0.1:{port}/#/{address}")
            page.locator(awaited).first.wait_for()
            picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
            picture.quantize(method=Image.Quantize.FASTOCTREE).save(IMAGES / name, optimize=True)


def main():
    port = free_port()
    with TemporaryDirectory() as folder:
        history = run_command(Path(folder), port, f"speed = 0\ncycles = {CYCLES}")
        subprocess.run([*history, "--until-end"], check=True)
        with subprocess.Popen(run_command(Path(folder), port, "speed = 1")) as daemon:
            try:
                wait_for(lambda: listening(port), "the daemon")
                photograph(port)
            finally:
                daemon.terminate()


if __name__ == "__main__":
    main()
