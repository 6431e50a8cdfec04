"""What the tests of live sources share."""

from contextlib import closing, suppress
from threading import Event

import numpy as np
from pydantic import TypeAdapter

from daq.config.sources import SourceConfig
from daq.errors import SourceLostError
from daq.model.stream import Block
from daq.sources import open_source
from simulators import Press, PressSettings
from tests.support import wait_for

INDICATOR = """kind = "indicator"
gauge_factor = 2.06
indicator_gauge_factor = 1.95
microvolts_per_microstrain = 440
"""


def source(channels=(None,), **table):
    return open_source(TypeAdapter(SourceConfig).validate_python(table), channels)


def reading(source):
    return closing(source.read(lambda _: None, Event()))


def take(items, samples):
    """The next items, up to the block that completes this many samples."""
    taken = []
    while samples > 0:
        taken.append(next(items))
        samples -= taken[-1].samples.shape[1] if isinstance(taken[-1], Block) else 0
    return taken


def read(source, samples):
    with reading(source) as items:
        return take(items, samples)


def joined(blocks):
    return np.concatenate([block.samples for block in blocks], axis=1)


def read_when_back(instrument, samples):
    def attempt():
        with suppress(SourceLostError):
            return read(instrument, samples)

    return wait_for(attempt)


def place_in_press(samples, index=0):
    return place_in(Press(PressSettings(rate=1000), index).volts(0, 60_000), samples)


def place_in(truth, samples):
    """Where in a signal these samples are, without a break."""
    windows = np.lib.stride_tricks.sliding_window_view(truth, 60)
    (start,) = np.flatnonzero(np.abs(windows - samples[:60]).max(axis=1) < 1e-4)
    np.testing.assert_allclose(samples, truth[start : start + len(samples)], atol=1e-4)
    return start
