import threading
from itertools import pairwise

import numpy as np
import pytest

from daq.config.stations import StationConfig
from daq.errors import SourceLostError
from daq.model.stream import Block, Gap
from daq.service import acquisition
from daq.service.acquisition import Acquisition, Finished, Trouble
from daq.station.input import StationInput
from simulators import Press, PressSettings
from tests.support import wait_for

BLOCK = 1000


class Counter:
    """Gives blocks of one second. It pauses after 100 until it is told to go on."""

    def __init__(self, live, losses=0):
        self.live, self.losses, self.given, self.go_on = live, losses, 0, threading.Event()

    def read(self, bookmarks, stop):
        if self.losses:
            self.losses -= 1
            raise SourceLostError("unplugged")
        for second in range(110):
            if second == 100:
                self.go_on.wait()
            yield Block(np.zeros((1, BLOCK)), BLOCK, second)
            self.given += 1


def drain(reader):
    messages = []
    while not messages or not isinstance(messages[-1], Finished):
        messages.append(wait_for(reader.take))
    return messages[:-1]


def started(source):
    reader = Acquisition("rig", source, lambda key: None)
    reader.start(lambda: None)
    return reader


def test_a_live_source_never_waits_and_every_lost_second_is_in_a_gap(monkeypatch):
    monkeypatch.setattr(acquisition, "_LIVE_BYTES", 20 * 8 * BLOCK)
    monkeypatch.setattr(acquisition, "_CHANNEL_BYTES", 0)
    reader = started(source := Counter(live=True))
    wait_for(lambda: source.given == 100)
    kept = list(iter(reader.take, None))
    source.go_on.set()
    gap, *rest = drain(reader)
    assert isinstance(gap, Gap)
    assert (gap.time, gap.seconds) == (len(kept), 100 - len(kept))
    assert [block.time for block in rest] == list(range(100, 110))


def test_any_other_source_waits_and_loses_nothing(monkeypatch):
    monkeypatch.setattr(acquisition, "_WAITING_BYTES", 5 * 8 * BLOCK)
    reader = started(source := Counter(live=False))
    source.go_on.set()
    wait_for(lambda: source.given == 5)
    assert [block.time for block in drain(reader)] == list(range(110))


def test_a_lost_source_is_tried_again(monkeypatch):
    monkeypatch.setattr(acquisition, "_FIRST_RETRY", 0.001)
    source = Counter(live=True, losses=3)
    source.go_on.set()
    assert [type(message) for message in drain(started(source))] == [Trouble] * 3 + [Block] * 110


class Playing:
    def __init__(self, items, live):
        self.items, self.live, self.done = items, live, threading.Event()

    def read(self, bookmarks, stop):
        yield from self.items
        self.done.set()


def ragged(rate, seed):
    """Ten seconds of a press and its trigger in blocks of any length, with a gap and a lost sample."""
    press, random, count = Press(PressSettings(rate=rate)), np.random.default_rng(seed), 10 * rate
    samples = np.array([press.volts(0, count), press.trigger(0, count)])
    samples[0, round(8.3 * rate)] = np.nan
    edges = np.unique([0, 1, 2, count, *random.integers(3, count, 60)])
    items = [Block(samples[:, a:b], rate, a / rate) for a, b in pairwise(edges)]
    items[30] = Gap(items[30].time, None, "lost")
    return items


def cut(items, rows):
    station = StationInput(StationConfig(trigger_channel=1 if rows == 2 else None))
    found = [station.feed(item.rows(slice(rows)) if isinstance(item, Block) else item) for item in items]
    return [each for some in [*found, station.interrupt()] for each in some]


@pytest.mark.parametrize("rate", [2000, 12_345])
@pytest.mark.parametrize(("live", "keep_samples"), [(False, True), (True, True), (True, False)])
def test_blocks_that_were_averaged_and_joined_on_the_way_give_the_very_same_cycles(rate, live, keep_samples):
    items = ragged(rate, seed=rate)
    reader = Acquisition("rig", source := Playing(items, live), lambda key: None, keep_samples=keep_samples)
    reader.start(lambda: None)
    source.done.wait()
    handed_on = drain(reader)
    assert (len(handed_on) < len(items) / 3) == live
    assert handed_on[0].only_averages == (not keep_samples and rate > 8000)
    for rows in (1, 2):
        expected = cut(items, rows)
        assert len(expected) >= 9
        assert cut(handed_on, rows) == expected


def test_a_station_that_resumes_in_mid_group_goes_by_the_samples_and_not_by_other_groups():
    items = ragged(12_345, seed=1)
    reader = started(Playing(items[2:], live=False))
    assert cut([*items[:2], *drain(reader)], 1) == cut(items, 1)
