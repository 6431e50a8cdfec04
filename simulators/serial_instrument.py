"""A serial instrument on a pseudo-terminal, fed by simulated presses. Needs Linux."""

import os
import select
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from typing import Self

import numpy as np

from simulators.playback import Fault, Playback, argument_parser, serve_until_stopped, settings_from
from simulators.press import Press, Samples
from simulators.settings import PressSettings

FAULTS = ("garbage", "silence", "unplug")

_BANNER = b"Weldwatch simulated instrument\r\nReadings:\r\n"
_GSV8_START = bytes.fromhex("AA 90 24 85")
_GSV8_DONE = bytes.fromhex("AA 50 00 85")
_GSV2_VOLTS = 5.0  # the press's volts at the GSV-2's nominal input
_BOOT_SECONDS = 0.1  # a port is flushed just after it is opened


def _lines(volts: Samples, field: Callable[[int], str]) -> bytes:
    line = ",".join(field(column) for column in range(volts.shape[1])) + "\r\n"
    return (line * len(volts) % tuple(volts.ravel().tolist())).encode()


def _gsv8_frames(volts: Samples) -> bytes:
    frames = np.empty((len(volts), 4 + 4 * volts.shape[1]), np.uint8)
    frames[:, :3] = 0xAA, 0x10 + volts.shape[1] - 1, 0xB0
    frames[:, 3:-1] = volts.astype(">f4").view(np.uint8)
    frames[:, -1] = 0x85
    return frames.tobytes()


def _gsv2_frames(volts: Samples) -> bytes:
    counts = 0x800000 + np.rint(volts[:, :1].astype(float) / _GSV2_VOLTS / 1.05 * 0x7FFFFF)
    frames = np.full((len(volts), 5), 0x2C, np.uint8)
    frames[:, 1:] = np.nan_to_num(counts).astype(">u4").view(np.uint8)  # the top byte is a status of 0
    return frames.tobytes()


_ENCODERS: dict[str, Callable[[Samples], bytes]] = {
    "text": lambda volts: _lines(volts, lambda _: "%.4f"),
    "keyed": lambda volts: _lines(volts, lambda column: f"press{column}:%.4f V"),
    "gsv8": _gsv8_frames,
    "gsv2": _gsv2_frames,
}


class SerialInstrument:
    """Sends the volts of `channels` presses while it is entered. The port is the symbolic link `link`."""

    _tick_seconds = 0.01  # between two writes

    def __init__(
        self,
        link: Path,
        settings: PressSettings,
        *,
        protocol: str = "text",
        channels: int = 1,
        speed: float = 1.0,
        faults: Iterable[Fault] = (),
    ) -> None:
        if not hasattr(os, "openpty"):
            raise ValueError("the simulated instrument needs a pseudo-terminal, which Windows lacks")
        most = 1 if protocol == "gsv2" else 8
        if not 1 <= channels <= most:
            raise ValueError(f"channels is {channels}; {protocol} takes 1 to {most}")
        if link.exists():  # a link that a killed simulator left behind leads nowhere, and may be replaced
            raise ValueError(f"{link} exists already; remove it, or choose another name")
        self._link = link
        self._rate = settings.rate
        self._protocol = protocol
        self._encode = _ENCODERS[protocol]
        self._presses = [Press(settings, index) for index in range(channels)]
        self._playback = Playback(speed, faults, FAULTS)
        self._random = np.random.default_rng(settings.seed)
        self._stop = Event()
        self._thread = Thread(target=self._run, name="simulated serial instrument")

    def __enter__(self) -> Self:
        self._plug()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._unplug()

    def _plug(self) -> None:
        import tty  # Windows has none, and can still import this module

        self._terminal, port = os.openpty()
        tty.setraw(port)
        name = os.ttyname(port)
        os.close(port)  # the terminal now reports a hang-up whenever nobody has the port open
        os.set_blocking(self._terminal, False)
        self._link.unlink(missing_ok=True)
        self._link.symlink_to(name)

    def _unplug(self) -> None:
        self._link.unlink(missing_ok=True)
        os.close(self._terminal)

    def _heard(self) -> bool:
        poll = select.poll()
        poll.register(self._terminal, select.POLLHUP)
        return not poll.poll(0)

    def _run(self) -> None:
        while not self._stop.wait(self._tick_seconds):
            if self._heard() and self._greet():
                self._playback.resume()
                self._stream()

    def _greet(self) -> bool:
        """Begin as the instrument does when its port is opened. A GSV-8 waits for its start command."""
        self._stop.wait(_BOOT_SECONDS)
        if self._protocol == "gsv8":
            with suppress(OSError):
                if _GSV8_START in os.read(self._terminal, 4096):
                    self._write(_GSV8_DONE)
                    return True
            return False
        if self._protocol != "gsv2":
            self._write(_BANNER)
        return True

    def _stream(self) -> None:
        playback = self._playback
        while not self._stop.wait(self._tick_seconds) and self._heard():
            clear = playback.until_fault()
            count = int(min(playback.backlog(), clear, 10.0) * self._rate)
            if count > 0:
                start = round(playback.position * self._rate)
                self._write(self._encode(self._volts(start, count)))
                playback.position = (start + count) / self._rate
            elif clear * self._rate < 1:
                self._suffer(playback.take_fault())

    def _volts(self, start: int, count: int) -> Samples:
        """A column for each channel."""
        return np.stack([each.volts(start, count) for each in self._presses], 1)

    def _suffer(self, fault: Fault) -> None:
        if fault.kind == "garbage":
            self._write(self._random.bytes(203))
        elif fault.kind == "unplug":
            self._unplug()
        self._stop.wait(fault.seconds / self._playback.speed)
        if fault.kind == "unplug":
            self._plug()
        self._playback.resume()

    def _write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest and not self._stop.is_set() and self._heard():
            select.select([], [self._terminal], [], self._tick_seconds)
            with suppress(OSError):  # the port is full, or was closed this instant
                rest = rest[os.write(self._terminal, rest) :]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argument_parser("serial_instrument", __doc__, FAULTS)
    parser.add_argument("link", type=Path, help="the port's name, such as /tmp/weldwatch-tty")
    parser.add_argument("--protocol", choices=list(_ENCODERS), default="text")
    parser.add_argument("--rate", type=float, default=1000.0, help="samples per second")
    parser.add_argument("--channels", type=int, default=1, help="presses, one a column")
    given = parser.parse_args(arguments)
    protocol = "text" if given.protocol == "keyed" else given.protocol
    config = (
        f'[sources.rig]\nkind = "serial"\nport = "{given.link.absolute()}"\n'
        f'protocol = "{protocol}"\nrate = {given.rate:g}'
    )
    if protocol == "gsv2":
        config += f"\nsensitivity = {_GSV2_VOLTS:g}"
    if given.speed != 1:
        config += "\nrate_tolerance = 1"
    try:
        with SerialInstrument(
            given.link,
            settings_from(given, given.rate),
            protocol=given.protocol,
            channels=given.channels,
            speed=given.speed,
            faults=given.fault,
        ):
            serve_until_stopped(config)
    except ValueError as error:
        parser.error(str(error))
    except OSError as error:
        sys.exit(f"{given.link}: {error.strerror}")


if __name__ == "__main__":
    main()
