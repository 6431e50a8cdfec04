"""What every source promises, in `daq.model.stream`. A new kind of source is added to `RIGS`."""

import json
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from threading import Event
from typing import NamedTuple, get_args

import numpy as np
import pytest

from daq.config.sources import SourceConfig
from daq.errors import InputError, SourceLostError
from daq.model.stream import Block, End, Gap
from simulators import Cell, CellSettings, Press, PressSettings
from simulators.ni_device import NiDevice
from simulators.playback import Fault
from simulators.serial_instrument import SerialInstrument
from tests.instruments import joined, place_in, place_in_press, read, read_when_back, reading, source, take
from tests.support import need_posix

RATE, CYCLES, SPEED = 1000, 6, 20
SETTINGS = PressSettings(rate=RATE)
CELL = {"shortest": 0.5, "longest": 0.5, "spot_pause": 0.5}  # a stroke a second, as the presses have


def presses():
    return [Press(SETTINGS, index).volts(0, 60 * RATE) for index in range(2)]


def gun_and_trigger():
    block = Cell(CellSettings(rate=RATE, **CELL)).block(0, 60 * RATE)
    return block.volts, block.trigger


class Rig(NamedTuple):
    """A source with two channels, of which the first is 0. Most have a press on each."""

    table: Callable  # a context manager that gives the source's table, with some faults scripted
    loses_samples: str = ""  # the fault that does so while the reading goes on; live sources only
    second: int | str = 1
    signals: Callable = presses  # what the two channels truly hold


@contextmanager
def simulator(_folder, _faults):
    yield {"kind": "simulator", "rate": RATE, "speed": SPEED, "cycles": CYCLES}


@contextmanager
def cell(_folder, _faults):
    yield {"kind": "cell", "rate": RATE, "speed": SPEED, "strokes": CYCLES, **CELL}


@contextmanager
def file(folder, _faults):
    np.save(folder / "presses.npy", [Press(SETTINGS, index).volts(0, CYCLES * RATE) for index in range(2)])
    yield {"kind": "file", "path": folder / "presses.npy", "rate": RATE, "speed": SPEED}


@contextmanager
def nidaq(_folder, faults):
    with NiDevice(speed=SPEED, faults=faults) as device:
        yield {"kind": "nidaq", "server": device.address, "device": "Mod1", "rate": RATE}


@contextmanager
def serial(folder, faults):
    need_posix()
    with SerialInstrument(folder / "tty", SETTINGS, channels=2, speed=10, faults=faults):
        yield {"kind": "serial", "port": str(folder / "tty"), "rate": RATE, "rate_tolerance": 1}


RIGS = {
    "simulator": Rig(simulator),
    "cell": Rig(cell, second="trigger", signals=gun_and_trigger),
    "file": Rig(file),
    "nidaq": Rig(nidaq, "overflow"),
    "serial": Rig(serial, "garbage"),
}
every = pytest.mark.parametrize("kind", RIGS)
live = pytest.mark.parametrize("kind", [kind for kind, rig in RIGS.items() if rig.loses_samples])
repeatable = pytest.mark.parametrize("kind", [kind for kind, rig in RIGS.items() if not rig.loses_samples])


@pytest.fixture
def build(kind, tmp_path):
    with ExitStack() as rigs:
        yield lambda channels=(0,), faults=(): source(
            channels, **rigs.enter_context(RIGS[kind].table(tmp_path, faults))
        )


def test_every_kind_of_source_is_here():
    assert {table.model_fields["kind"].default for table in get_args(get_args(SourceConfig)[0])} == set(RIGS)


@every
def test_blocks_hold_the_channels_in_the_order_asked_for_and_follow_each_other(build, kind):
    rig = RIGS[kind]
    instrument = build([rig.second, 0, rig.second])
    blocks = read(instrument, 2500)  # kept to the end, so a source that reused an array would show
    assert instrument.live == bool(rig.loses_samples)
    rows, (first, second) = joined(blocks), rig.signals()
    start = place_in(first, rows[1])
    np.testing.assert_allclose(rows[::2], [second[start : start + rows.shape[1]]] * 2, atol=1e-4)
    for block in blocks:
        assert (block.rate, block.whole_cycle) == (RATE, False)
        assert block.samples.shape[1] > 0
        assert block.rails is None or len(block.rails) == 3
    assert len(blocks) > 1
    for earlier, later in pairwise(blocks):
        assert later.time == pytest.approx(earlier.end_time, abs=1e-5, rel=0)


@every
def test_stop_ends_the_reading_and_frees_the_source_for_the_next(build, kind):
    instrument, stop = build(), Event()
    items = instrument.read(lambda _: None, stop)
    take(items, 1)
    stop.set()
    assert len(list(items)) <= 1
    place_in(RIGS[kind].signals()[0], joined(read(instrument, 500))[0])


@every
def test_a_reader_that_leaves_early_frees_the_source_too(build, kind):
    instrument = build()
    with reading(instrument) as items:
        take(items, 1)
    place_in(RIGS[kind].signals()[0], joined(read(instrument, 500))[0])


@every
def test_a_channel_that_does_not_exist_is_the_users_to_mend(build):
    with pytest.raises(InputError, match="strain"):
        read(build(["strain"]), 1)


@repeatable
def test_every_bookmark_resumes_with_the_very_next_sample(build, kind):
    instrument = build([RIGS[kind].second, 0])
    *blocks, end = instrument.read(lambda _: None, Event())
    assert isinstance(end, End)
    assert joined(blocks).shape[1] == pytest.approx(CYCLES * RATE, rel=0.1)
    for done in (1, len(blocks) - 1):
        mark = blocks[done - 1].bookmark
        stored = {mark.key: json.loads(json.dumps(mark.value, allow_nan=False))}
        *resumed, end = instrument.read(stored.get, Event())
        assert isinstance(end, End)
        np.testing.assert_array_equal(joined(resumed), joined(blocks[done:]))
        assert resumed[0].time == blocks[done].time


@live
def test_lost_samples_are_one_gap_between_true_ones(build, kind):
    items = read(build(faults=[Fault(RIGS[kind].loses_samples, 1, 2)]), 2000)
    (at,) = [index for index, item in enumerate(items) if not isinstance(item, Block)]
    assert isinstance(items[at], Gap)
    assert items[at].reason
    assert items[at].time == pytest.approx(items[at - 1].end_time, abs=1e-5, rel=0)
    assert items[at].time <= items[at + 1].time
    assert place_in_press(joined(items[:at])[0]) < RATE
    assert place_in_press(joined(items[at + 1 :])[0]) >= 3 * RATE


@live
def test_an_unplugged_instrument_is_lost_and_can_be_read_again(build):
    instrument = build(faults=[Fault("unplug", 2, 3)])
    with pytest.raises(SourceLostError, match="unplugged"):
        read(instrument, 4000)
    assert place_in_press(joined(read_when_back(instrument, 500))[0]) >= 5 * RATE
