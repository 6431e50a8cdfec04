"""Learns a station's limits from its marked welds, and from failures that were reported or retracted."""

from dataclasses import dataclass, field

import numpy as np

from analysis.signal import Calibration, DetectorSettings, LearntLimits, Reference, Welds, calibrate
from analysis.signal.findings import Trait
from analysis.signal.stored import joined
from daq.calibration.versions import config_in_force, latest_references, limit_versions, station_checkpoint
from daq.errors import InputError
from daq.journal import JournalReader
from daq.model.events import Dressing, Json
from daq.model.marks import ReportedStretch, Result, reported_stretches
from daq.model.states import Record
from daq.model.wording import listing

_MOST_MARKS = 5000  # the latest ones are used; more take long and add little


@dataclass(frozen=True)
class MarkedWeld(Record):
    cycle: int
    bad: bool
    score: float | None  # under limits that were learnt without this weld: above 1 is nok


@dataclass(frozen=True)
class ProgramCalibration(Record):
    """`caught` and `flagged` count welds that would be nok under limits learnt without them."""

    program: str
    usable: bool
    refusal: str | None
    learnt: str  # in words
    good: int
    bad: int
    caught: int | None  # of the bad ones; None with too few marks
    flagged: int | None  # of the good ones
    caught_before: int  # by the verdicts on record
    flagged_before: int
    missed_cycles: list[int]
    flagged_cycles: list[int]
    worn_out_at: list[int]  # where electrodes around the marks passed the learnt wear limit
    points: list[MarkedWeld]
    notes: list[str]


@dataclass(frozen=True)
class StationCalibration(Record):
    station: str
    version: int  # of the limits in force
    programs: list[ProgramCalibration]
    learnt: dict[str, LearntLimits] = field(repr=False)

    def to_json(self, keys: object = ()) -> Json:
        return super().to_json(("station", "version", "programs"))

    def command_fields(self) -> Json:
        """Of the `set_limits` command that applies what was learnt."""
        if not self.learnt:
            raise InputError(
                " ".join(each.refusal or "" for each in self.programs[:1]) + " Nothing was changed."
            )
        learnt = [{"program": program, "limits": limits.to_dict()} for program, limits in self.learnt.items()]
        return {"command": "set_limits", "station": self.station, "learnt": learnt, "replaces": self.version}


def calibrate_station(journal: JournalReader, station: str, program: str | None = None) -> StationCalibration:
    """For one program, or for each that has marks."""
    with journal.snapshot():
        since = station_checkpoint(journal, station).get("limits", {}).get("same_signal_since", 1)
        settings, references = (
            config_in_force(journal, station).detector_settings(),
            latest_references(journal, station),
        )
        if not references or program not in (None, *references):
            known = f"it has {listing(references)}" if references else "teach one first"
            raise InputError(
                f"{station} has no reference{f' for program {program}' * bool(program)}; {known}."
            )
        all_marks = journal.marks(station)
        marks = dict(sorted(each for each in all_marks.items() if each[0] >= since)[-_MOST_MARKS:])
        reported = reported_stretches(station, journal.life_events(station))
        near = journal.surroundings(station, {*marks, *(at for each in reported for at in each.samples())})
        groups = journal.welds(station, [(max(first, since), last) for first, last in near])
        starts, version = journal.wear_starts(station), len(limit_versions(journal, station))
        dressings = [each.cycle for each in journal.station_events_of(station, Dressing)]
    stored = {number for group in groups for number in group.stored.welds.numbers.tolist()}
    names = [program] if program else sorted({group.program for group in groups} & set(references))
    results, learnt = [], {}
    for name in names or list(references)[:1]:
        own = [group.stored for group in groups if group.program == name]
        welds = joined([each.welds for each in own] or [Welds.of([], [])])
        nok = {number for each in own for number in each.welds.numbers[each.have(Trait.NOK)].tolist()}
        found, notes = _learn(welds, marks, reported, references[name], starts, dressings, settings)
        if unused := [str(cycle) for cycle in all_marks if cycle not in stored or cycle not in marks]:
            notes.append(f"Marks without a usable stored curve were left out: cycles {listing(unused, 5)}.")
        results.append(_described(name, found, nok, notes))
        if found.limits:
            learnt[name] = found.limits
    marked = [each for each in results if each.good or each.bad]
    return StationCalibration(station, version, marked or results[:1], learnt)


def _learn(
    welds: Welds,
    marks: dict[int, Result],
    reported: list[ReportedStretch],
    reference: Reference,
    starts: list[int],
    dressings: list[int],
    settings: DetectorSettings,
) -> tuple[Calibration, list[str]]:
    """A reported failure may be one that no sensor sees. If such ones spoil the marks, they are dropped."""

    def attempt(results: dict[int, Result]) -> Calibration:
        good = {cycle: result == "good" for cycle, result in results.items()}
        return calibrate(welds, good, reference, starts=starts, dressings=dressings, settings=settings)

    implied: dict[int, Result] = {}
    for stretch in reported:
        rows = np.searchsorted(welds.numbers, stretch.samples())
        cycles = welds.numbers[rows[rows < len(welds)]].tolist()
        implied |= {cycle: stretch.result for cycle in cycles if cycle <= stretch.last and cycle not in marks}
    found = attempt(implied | marks)
    if not implied:
        return found, []
    if not found.limits and (alone := attempt(marks)).limits:
        return alone, ["The reported and retracted failures contradict the marks, and were left out."]
    return found, [f"{len(implied)} of the welds count as marked by a reported or retracted failure."]


def _described(program: str, found: Calibration, nok: set[int], notes: list[str]) -> ProgramCalibration:
    cycles, bad = found.numbers.tolist(), found.bad.tolist()
    scores = [None] * len(cycles) if found.scores is None else found.scores.round(4).tolist()
    limits = found.limits
    parts = ["a wear limit"] * bool(limits and limits.wear) + ["what a bad weld looks like"] * bool(
        limits and limits.examples
    )
    return ProgramCalibration(
        program=program,
        usable=limits is not None,
        refusal=found.refusal,
        learnt=" and ".join(parts),
        good=bad.count(False),
        bad=bad.count(True),
        caught=None if found.scores is None else bad.count(True) - len(found.missed),
        flagged=None if found.scores is None else len(found.flagged),
        caught_before=len(nok.intersection(found.numbers[found.bad].tolist())),
        flagged_before=len(nok.intersection(found.numbers[~found.bad].tolist())),
        missed_cycles=found.missed.tolist(),
        flagged_cycles=found.flagged.tolist(),
        worn_out_at=list(found.worn_out_at),
        points=[MarkedWeld(*each) for each in zip(cycles, bad, scores, strict=True)],
        notes=notes,
    )
