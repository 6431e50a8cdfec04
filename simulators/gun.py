"""A robot's gun on a serial instrument, which closes only when its PLC says so. Needs Linux."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from simulators.cell import Cell
from simulators.cell_plan import CellSettings
from simulators.press import MICROSTRAIN_PER_VOLT, Samples
from simulators.serial_instrument import SerialInstrument
from simulators.settings import PressSettings

_MARGIN = 0.03  # seconds on either side of a stroke, which hold its trigger's edges


class Gun(SerialInstrument):
    """Sends lines of two columns, the force in volts and the trigger. Between strokes it rests."""

    _tick_seconds = 0.001  # as often as USB can deliver

    def __init__(self, link: Path, settings: CellSettings) -> None:
        super().__init__(link, PressSettings(rate=settings.rate, seed=settings.seed))
        # Its strokes are played at any time, so nothing in the signal may depend on the cell's own clock.
        self.cell = Cell(replace(settings, hum=0, zero_drift=0))
        self._noise = settings.noise / MICROSTRAIN_PER_VOLT
        self._unsent: list[Samples] = []  # what is left of the strokes that were started

    @property
    def is_closed(self) -> bool:
        return bool(self._unsent)

    def close(self, number: int) -> None:
        """Start the cell's stroke with this number."""
        stroke = self.cell.stroke(number)
        start, count = stroke.start - _MARGIN, stroke.duration + 2 * _MARGIN
        block = self.cell.block(round(start * self._rate), round(count * self._rate))
        self._unsent.append(np.stack([block.volts, block.trigger], 1))

    def _volts(self, start: int, count: int) -> Samples:
        volts = np.zeros((count, 2), np.float32)
        volts[:, 0] = self._noise * self._random.standard_normal(count)
        if self._unsent:
            part, self._unsent[0] = self._unsent[0][:count], self._unsent[0][count:]
            volts[: len(part)] = part
            if not len(self._unsent[0]):
                del self._unsent[0]
        return volts
