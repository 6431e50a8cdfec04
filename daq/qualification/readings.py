"""Which open doubts are about a test's lot, and the ways of settling them that the test must try.

A test decides only when it would decide the same, however its open doubts are settled.

At one shape, a failure more or an earlier one never helps a lot. So two readings are enough: every doubt
against the lot, and every doubt for it. Any mix of answers lies between them.

Over a range of shapes that is not so. A failure also tells about the shape, and can speak for a lot by
refuting the shapes at which it looked bad. So each mix of answers is counted on its own.
"""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from itertools import product

from analysis.sequential import RangePlan
from daq.model.events import Doubt, Event, Replacement
from daq.model.history import History
from daq.model.lives import Odometer, derive_lives, open_doubts, standing
from daq.qualification.start import Start
from daq.qualification.terms import Terms

MOST_MIXED = 2  # doubts; each one triples the number of counts, and so the work for each weld


class DoubtReading(Enum):
    """How a count takes an open doubt."""

    FOR_THE_LOT = auto()
    """The electrode was sound. A doubted failure never happened, nor the change that was seen after it.

    Where only the date of a failure is in doubt, it came as late as it can have.
    """
    SOUND_BUT_CHANGED = auto()
    """A doubted failure never happened, but the electrode was changed."""
    FAILED = auto()
    """The electrode failed at the doubt's cycle, and stayed in."""
    FAILED_AND_CHANGED = auto()
    """The electrode failed at the doubt's cycle, and the rest of that life is a second electrode's."""
    AGAINST_THE_LOT = auto()
    """The worse of those two on each count: the rest of the life adds nothing but its failure."""


Mix = Sequence[tuple[Doubt, DoubtReading]]

EXTREMES = (DoubtReading.AGAINST_THE_LOT, DoubtReading.FOR_THE_LOT)
_OF_A_FAILURE = (DoubtReading.FAILED, DoubtReading.FOR_THE_LOT, DoubtReading.SOUND_BUT_CHANGED)
_OF_A_DATE = (DoubtReading.FAILED, DoubtReading.FOR_THE_LOT)
_OF_A_SOUND_WELD = (DoubtReading.FOR_THE_LOT, DoubtReading.FAILED, DoubtReading.FAILED_AND_CHANGED)


def doubts_about_the_lot(life_events: Sequence[Event], start: Start, last: int | None) -> list[Doubt]:
    """A station's open doubts from the lot's first electrode on, up to the cycle `last` if there is one."""
    if not (doubts := open_doubts(life_events)):
        return []
    changes = (event.cycle for event in standing(life_events) if isinstance(event, Replacement))
    firsts = [start.born_cycles + 1, *changes]
    if start.next_electrode:
        first = min((cycle for cycle in firsts if cycle > start.cycles), default=None)
    else:
        first = max(cycle for cycle in firsts if cycle <= start.cycles + 1)
    return [d for d in doubts if first is not None and first <= d.cycle and (last is None or d.cycle <= last)]


def mixes(terms: Terms, doubts: Sequence[Doubt], starts: Mapping[str, Start], history: History) -> list[Mix]:
    """The readings to count beside the record. If there are none, the verdict must wait for the answers."""
    if not isinstance(terms.plan, RangePlan):
        return [[(doubt, reading) for doubt in doubts] for reading in EXTREMES]
    # One answer to a question, however many doubts ask it.
    doubts = list({(doubt.station, doubt.cycle, doubt.about_date): doubt for doubt in doubts}.values())
    if len(doubts) > MOST_MIXED:
        return []
    answers = (_answers(doubt, starts[doubt.station or ""], history) for doubt in doubts)
    return [list(zip(doubts, mix, strict=True)) for mix in product(*answers)]


def _answers(doubt: Doubt, start: Start, history: History) -> Sequence[DoubtReading]:
    """There are none where an answer would bring an electrode of unknown age into the test."""
    assert doubt.station is not None
    if doubt.cycle <= start.cycles:
        return ()
    if doubt.about_date:
        return _OF_A_DATE
    lives = derive_lives(doubt.station, history.life_events(doubt.station), Odometer())
    failure = next((life.failure for life in lives if doubt in life.doubts), None)
    if failure is None or failure.cycle > doubt.cycle:
        return _OF_A_SOUND_WELD
    return _OF_A_FAILURE if failure.cycle == doubt.cycle else ()
