"""A station's input side: blocks in, cycles and changes of health out, each with its time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from analysis.checkpoints import Stored
from analysis.signal import Cycle, CycleCutter, HealthChange, SensorFault, whole_cycle
from daq.config.stations import StationConfig
from daq.model.stream import SIGNAL, TRIGGER, Block, Item

# Within this, the samples keep the time. Beyond it, the source's clock was set or has drifted away.
_CLOCK_SLACK = 2.0


class LongPause:
    """No cycle has been found for a long time. The press may rest, or the sensor may have gone deaf."""


class Timed(NamedTuple):
    found: Cycle | HealthChange | LongPause
    time: float  # of a cycle's end, in seconds since 1970
    seconds: float = 0.0  # that a cycle adds to the operating time


@dataclass(slots=True)
class _Stream:
    """An unbroken run of samples. Durations come from their count alone, so no clock can alter a life."""

    origin: Annotated[float, Stored("origin")]  # the time of its first sample
    rate: Annotated[float, Stored("rate")]
    samples: Annotated[int, Stored("samples")] = 0

    @property
    def seconds(self) -> float:
        return self.samples / self.rate


class StationInput:
    """The one way from a source's items to cycles: for judging, teaching, checking and plotting alike."""

    _cutter_rate: Annotated[float, Stored("rate")] = 0.0
    _cutter: Annotated[CycleCutter | None, Stored("cutter", make=lambda owner, _: owner._new_cutter())] = None
    _stream: Annotated[_Stream | None, Stored("stream")] = None
    _last_end: Annotated[float, Stored("last_end")] = 0.0
    """Of the latest cycle, in the stream's seconds; below 0 for an earlier stream's."""
    in_long_pause: Annotated[bool, Stored("in_lull")] = False
    time: Annotated[float | None, Stored("time")] = None
    """Of the end of the latest block."""
    clear_until: Annotated[float, Stored("clear_until")] = -math.inf
    """Every cycle that ended by then has been delivered."""

    def __init__(self, config: StationConfig) -> None:
        self._settings, self._conversion = config.cut_settings(), config.conversion.build()
        self._max_pause, self._long_pause_seconds = config.max_pause, config.idle_warning or math.inf
        self._names = list(config.inputs)

    def _new_cutter(self) -> CycleCutter:
        return CycleCutter(self._cutter_rate, self._settings, self._conversion)

    @property
    def streaming(self) -> bool:
        return self._stream is not None

    def feed(self, item: Item) -> list[Timed]:
        return self._cut(item) if isinstance(item, Block) else self.interrupt()

    def _cut(self, block: Block) -> list[Timed]:
        rows = dict(zip(self._names, block.samples, strict=not block.whole_cycle))
        stream, found = self._stream, []
        if stream and (block.whole_cycle or block.rate != stream.rate):
            stream, found = None, self.interrupt()
        rails = block.rails[0] if block.rails else None
        self.time = block.end_time
        if block.whole_cycle:
            cycle = whole_cycle(rows[SIGNAL], block.rate, self._settings, self._conversion, rails)
            self.clear_until = self.time
            if cycle.fault not in (SensorFault.TRUNCATED, SensorFault.TOO_LONG):
                found.append(Timed(HealthChange(0.0, cycle.fault), block.time))
            return [*found, Timed(cycle, self.time, cycle.duration)]
        if self._cutter is None:
            self._cutter = CycleCutter(block.rate, self._settings, self._conversion, rails)
        elif stream is None:
            self._cutter.interrupt(block.rate, rails)
        if stream is None:
            self._stream = stream = _Stream(block.time, block.rate)
            self._cutter_rate = block.rate
        elif abs(block.time - stream.origin - stream.seconds) > _CLOCK_SLACK:
            stream.origin = block.time - stream.seconds
        stream.samples += block.samples.shape[1]
        found += self._timed(
            self._cutter.feed(rows[SIGNAL], rows.get(TRIGGER)), stream, self._cutter.clear_until
        )
        self.clear_until = stream.origin + self._cutter.clear_until
        return found

    def interrupt(self) -> list[Timed]:
        """The stream has ended. Delivers what the cutter still held."""
        stream, self._stream = self._stream, None
        if stream is None or self._cutter is None:
            return []
        found = list(self._timed(self._cutter.interrupt(), stream, stream.seconds))
        self._last_end -= stream.seconds
        self.clear_until = stream.origin + stream.seconds
        return found

    def _timed(self, items: list[Cycle | HealthChange], stream: _Stream, clear: float) -> Iterator[Timed]:
        for item in items:
            if isinstance(item, HealthChange):
                yield from self._long_pause(stream, item.at)
                yield Timed(item, stream.origin + item.at)
                if item.fault is None:  # time without a sensor is not known to be operating time
                    self._last_end = max(self._last_end, item.at)
                continue
            yield from self._long_pause(stream, item.start)
            pause = min(max(item.start - self._last_end, 0.0), self._max_pause)
            self._last_end, self.in_long_pause = item.start + item.duration, False
            yield Timed(item, stream.origin + self._last_end, pause + item.duration)
        yield from self._long_pause(stream, clear)

    def _long_pause(self, stream: _Stream, idle_until: float) -> Iterator[Timed]:
        if not self.in_long_pause and idle_until - self._last_end > self._long_pause_seconds:
            self.in_long_pause = True
            yield Timed(LongPause(), stream.origin + self._last_end + self._long_pause_seconds)
