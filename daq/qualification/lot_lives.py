"""The stations' lives as a test has counted them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from analysis.life import LifeData, life_data
from analysis.sequential import Plan
from daq.errors import InputError
from daq.journal import JournalReader, Kind
from daq.model.lives import Life, Odometer
from daq.model.wording import listing
from daq.qualification.lot_decision import Qualification
from daq.qualification.station_count import StationCount

_NEW = Odometer()


class Place(Enum):
    """Where a life stands to a test."""

    COUNTED = auto()
    BEFORE = auto()
    """It was over when the test began."""
    OTHER_LOT = auto()
    """It was in place at the start of a test that waits for the next electrode."""
    DROPPED = auto()
    """It came after its station was dropped."""
    LATER = auto()
    """It lies beyond the test's end, or beyond what has been counted so far."""
    UNTESTED = auto()
    """There is no test, or it has not started."""


@dataclass(frozen=True, slots=True)
class LifeInTest:
    """A life, and the ages between which a test has watched it."""

    life: Life
    place: Place
    entry: Odometer = _NEW
    exit: Odometer = _NEW
    failure_counted: bool = False
    exposure: float = 0.0  # in multiples of θ1; a test over a range of shapes has none

    @property
    def counted(self) -> bool:
        return self.place is Place.COUNTED

    def as_counted(self) -> Life:
        """An electrode that outlasted the test is still running in it, whatever came after."""
        life = replace(self.life, cycles=self.exit.cycles, hours=self.exit.hours)
        if self.exit.cycles == self.life.cycles and self.failure_counted == life.failed:
            return life
        return replace(life, failure=None, replacement=None)


def stored_test(journal: JournalReader, name: str) -> Qualification:
    if (stored := journal.record(Kind.TEST, name)) is None:
        known = listing(journal.records(Kind.TEST_STATE)) or "none"
        raise InputError(f"there is no test {name!r}; the journal has {known}.")
    return Qualification.from_checkpoint(name, stored, journal)


def lives_in_test(lives: Sequence[Life], test: Qualification) -> list[LifeInTest]:
    """Worked out afresh from the odometers, so that their sums check the test's own."""
    terms, failures = test.terms, {(failure.station, failure.cycle) for failure in test.record.failures}
    found: dict[int, LifeInTest] = {}
    machine_time: dict[str, float] = defaultdict(float)
    for index, life in sorted(enumerate(lives), key=lambda item: item[1].first_cycle):
        station_count = test.by_station.get(life.station)
        place = _place(life, station_count) if station_count else Place.UNTESTED
        if station_count is None or place is not Place.COUNTED:
            found[index] = LifeInTest(life, place)
            continue
        entry, leaving = _ages(life, station_count, terms.unit)
        clock = entry.in_unit(terms.unit) if terms.renewal else machine_time[life.station]
        machine_time[life.station] = end = clock + leaving.in_unit(terms.unit) - entry.in_unit(terms.unit)
        plan = terms.plan
        exposure = plan.exposure_of(end) - plan.exposure_of(clock) if isinstance(plan, Plan) else 0.0
        failed = life.failed and (life.station, life.born.cycles + life.cycles) in failures
        found[index] = LifeInTest(life, place, entry, leaving, failed, exposure)
    return [found[index] for index in range(len(lives))]


def counted_life_data(lives: Sequence[LifeInTest], unit: str) -> LifeData:
    """For a fit. An electrode that was in use at the start had survived until then, and so enters late."""
    counted = [each for each in lives if each.exit.in_unit(unit) > each.entry.in_unit(unit)]
    return life_data(
        [each.exit.in_unit(unit) for each in counted],
        [not each.failure_counted for each in counted],
        entry=[each.entry.in_unit(unit) for each in counted],
    )


def _place(life: Life, station_count: StationCount) -> Place:
    start, counted, last = station_count.start, station_count.counted, life.born.cycles + life.cycles
    if last <= start.cycles and not life.running:
        return Place.BEFORE
    if start.next_electrode and life.born.cycles < start.cycles:
        return Place.OTHER_LOT
    if max(life.born.cycles, start.cycles) < min(last, counted.cycles):
        return Place.COUNTED
    return Place.LATER if counted.last is None else Place.DROPPED


def _ages(life: Life, station_count: StationCount, unit: str) -> tuple[Odometer, Odometer]:
    start, counted, born = station_count.start, station_count.counted, life.born
    entry = Odometer(max(start.cycles - born.cycles, 0), max(start.hours - born.hours, 0.0))
    leaving = Odometer(
        min(counted.cycles - born.cycles, life.cycles), min(counted.hours - born.hours, life.hours)
    )
    for cycle, last_seen in counted.left_out:
        if born.cycles < cycle <= born.cycles + life.cycles:  # only the test's own unit was kept
            share = (last_seen - born.in_unit(unit)) / leaving.in_unit(unit)
            return entry, Odometer(round(share * leaving.cycles), share * leaving.hours)
    return entry, leaving
