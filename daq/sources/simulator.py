"""Simulated presses as a source."""

import hashlib
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from threading import Event

import numpy as np

from daq.config.sources import SimulatorSourceConfig
from daq.errors import InputError
from daq.model.stream import Block, Bookmark, Bookmarks, Channel, End, Item
from daq.sources.pacing import block_length, paced
from simulators import RAILS, Press, PressSettings

_BOOKMARK_VERSION = 1
_LONGEST_BLOCK = 1 << 18  # samples of one channel; all of them together may have four times as many
# Release 0.1.0 had none of these. They enter a bookmark's key only when set, so that its bookmarks still fit.
_LATER_KEYS = ("run_in", "electrode_spread", "day_cycles", "day_step", "cold_start", "kinds", "offset")


def press_settings(config: SimulatorSourceConfig) -> PressSettings:
    """The settings of the presses behind a source, from which `Press` also gives their truth."""
    keys = config.model_dump(exclude={"kind", "speed", "cycles"})
    keys.update(modes=tuple(config.modes), replace_after=tuple(config.replace_after))
    return PressSettings(**keys)


def _line(channel: Channel) -> tuple[int, bool]:
    """Which press a channel belongs to, and whether it is the trigger."""
    match = re.fullmatch(r"(press|trigger)?([0-9]{0,6})", "" if channel is None else str(channel))
    if not match:
        raise InputError(
            f"the simulator has no channel {channel!r}; use a press's number (0, 1, ...), "
            'or "trigger0", "trigger1", ... for its trigger line.'
        )
    return int(match[2] or 0), match[1] == "trigger"


class SimulatorSource:
    """Channel N is press N, and "triggerN" its trigger line."""

    live = False

    def __init__(self, config: SimulatorSourceConfig, channels: Sequence[Channel]) -> None:
        self._config = config
        self._settings = press_settings(config)
        self._lines = [_line(channel) for channel in channels]
        # Other settings make another signal, which must not resume at this one's place.
        usual = asdict(PressSettings())
        keys = [(k, v) for k, v in asdict(self._settings).items() if k not in _LATER_KEYS or v != usual[k]]
        digest = hashlib.sha256(repr(sorted(keys)).encode()).hexdigest()
        self._key = f"simulator:{digest[:16]}"

    def read(self, bookmarks: Bookmarks, stop: Event) -> Iterator[Item]:
        return paced(self._items(bookmarks), self._config.speed, stop)

    def _items(self, bookmarks: Bookmarks) -> Iterator[Item]:
        config = self._config
        presses = {index: Press(self._settings, index) for index, _ in self._lines}
        readers = [presses[i].trigger if trigger else presses[i].volts for i, trigger in self._lines]
        rails = tuple(None if trigger else RAILS for _, trigger in self._lines)
        end = Press(self._settings).samples_in(config.cycles) if config.cycles else None
        length = min(
            block_length(config.rate, config.speed),
            _LONGEST_BLOCK,
            max(1, 4 * _LONGEST_BLOCK // len(readers)),
        )

        saved = bookmarks(self._key) or {"sample": 0, "began": time.time()}
        sample, began = saved["sample"], saved["began"]
        while end is None or sample < end:
            count = length if end is None else min(length, end - sample)
            samples = np.stack([read(sample, count) for read in readers])
            bookmark = Bookmark(self._key, {"v": _BOOKMARK_VERSION, "sample": sample + count, "began": began})
            yield Block(samples, config.rate, began + sample / config.rate, rails, bookmark=bookmark)
            sample += count
        yield End()
