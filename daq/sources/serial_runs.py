"""What the serial decoders give, and how much of it can be trusted."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from daq.errors import InputError
from daq.model.stream import Channel, Rails

_MARGIN = 3  # samples

Samples = NDArray[np.float64]
"""A row for each channel asked for."""


@dataclass(frozen=True, slots=True)
class Break:
    """Something came that was no sample, so samples may be missing here."""

    reason: str


class Decoder(Protocol):
    """Finds the samples in an instrument's bytes, however those are split into reads."""

    @property
    def rails(self) -> Rails | None: ...

    def feed(self, data: bytes) -> list[Samples | Break]:
        """Raises `InputError` where the instrument is understood, and does not fit the config."""

    def restart(self) -> None:
        """The port was opened anew. What is known of the instrument's format is kept."""


def column_of(channel: Channel, names: list[str], example: str) -> int:
    """The column that a station's `channel` means. A column without a key has an empty name."""
    if channel is None:
        if len(names) == 1:
            return 0
    elif isinstance(channel, str) and channel in names:
        if names.count(channel) == 1:
            return names.index(channel)
    elif str(channel).isascii() and str(channel).isdigit() and int(str(channel)[:9]) < len(names):
        return int(channel)
    choices = ", ".join(f'{index} or "{name}"' if name else str(index) for index, name in enumerate(names))
    problem = "several columns" if channel is None else f"no single column {channel!r}"
    raise InputError(
        f"the instrument sends {problem} ({example}); set the station's channel to one of: {choices}."
    )


class Settler:
    """Lets through only what is well clear of a break.

    Half a number is still a number, and garbage can begin like a frame, so a few samples on either side of a
    break are dropped. After a break, samples are held until `least` have come in a row: a burst of garbage is
    then one gap, and not hundreds.
    """

    def __init__(self, least: int) -> None:
        self._least = max(1, least)
        self._held: list[Samples] = []
        self._settled = False
        self._started = False
        self.trouble: str | None = None  # why the last run ended, until the next has settled

    def feed(self, pieces: list[Samples | Break]) -> list[Samples | Break]:
        """Runs of samples, with one break between them. What comes before the first run is no loss."""
        passed: list[Samples | Break] = []
        for piece in pieces:
            if isinstance(piece, Break):
                self._held, self._settled = [], False
                self.trouble = self.trouble or piece.reason
                continue
            self._held.append(piece)
            if not self._settled and sum(each.shape[1] for each in self._held) < self._least + 2 * _MARGIN:
                continue
            run = np.concatenate(self._held, axis=1)
            self._held = [run[:, -_MARGIN:].copy()]
            if not self._settled:
                run = run[:, _MARGIN:]
                if self._started and self.trouble:
                    passed.append(Break(self.trouble))
                self._settled, self._started, self.trouble = True, True, None
            passed.append(run[:, :-_MARGIN])
        return passed
