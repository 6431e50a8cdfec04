"""What the tests of live sources share."""

from contextlib import closing
from threading import Event

import numpy as np
from pydantic import TypeAdapter

from daq.config.sources import SourceConfig
from daq.model.stream import Block
from daq.sources import open_source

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
