import threading

import numpy as np

from daq.errors import SourceLostError
from daq.model.stream import Block, Gap
from daq.service import acquisition
from daq.service.acquisition import Acquisition, Finished, Trouble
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
