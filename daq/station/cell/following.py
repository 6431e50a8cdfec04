"""Turns a cell's messages and strokes into events, in the order in which they happened at the gun."""

from datetime import datetime
from typing import TYPE_CHECKING

from analysis.signal import Cycle, Finding, Verdict
from daq.model.context import CELL, Context, Stroke
from daq.model.events import CycleEvent, Event, StrokeEvent, finite
from daq.model.lives import LONG_BLIND
from daq.station.cell import upkeep
from daq.station.cell.parts import PartTally
from daq.station.cell.record import ProgramTally
from daq.station.doubts.causes import DoubtCause

if TYPE_CHECKING:
    from daq.station.judging import Station

_COUNTER_WRAP = 1 << 16
_MOST_STEPS = 1000  # of a counter between two messages; one that leaps further was set, and did not count


def take_context(station: "Station", context: Context, time: datetime) -> list[Event]:
    cell, events = station.cell, list[Event]()
    before, cell.context = cell.context, cell.context.then(context)
    dressed, changed, finished = (
        _has_counted(station, name, old, new, time, events)
        for name, old, new in zip(context.counters._fields, before.counters, context.counters, strict=True)
    )
    if context.program:
        cell.naming.note(station.log.now.cycles)
    part = cell.context.part or None
    if part != cell.part.part:
        counts_parts = finished or context.finished or cell.part.part is not None
        if counts_parts and (cell.part.welds or cell.part.announced):
            events.append(_finish_part(station, time))
        cell.part = PartTally(part, announced=part is not None, unseen=station.is_blind)
    elif (finished or context.finished) and cell.part.welds:
        events.append(_finish_part(station, time))
        cell.part = PartTally(part, unseen=station.is_blind)
    cell.part.expected = cell.context.welds or station.config.cell.welds_per_part
    if changed or context.changed:
        events += upkeep.change(station, time, CELL)
    if dressed or context.dressed:
        events += upkeep.dress(station, time, CELL)
    return events


def _has_counted(
    station: "Station", name: str, old: int | None, new: int | None, time: datetime, events: list[Event]
) -> bool:
    """Whether a PLC's counter has gone forward. One that has leapt adds a warning to `events`."""
    if old is None or new is None:
        return False
    steps = (new - old) % _COUNTER_WRAP
    if new == 0 and steps > 1:  # the PLC has restarted
        return False
    if steps > _MOST_STEPS:
        reason = f"the PLC's counter of {name} has jumped from {old} to {new}, which is not taken for any"
        events.append(station.warn(time, "counter_jumped", reason))
        if name == "changes" and not station.log.unused:
            events += station.doubting.open(DoubtCause.COUNTER_JUMPED, station.log.now.cycles, time)
        return False
    if steps > 1:
        reason = f"the PLC has counted {steps} {name} since it was last heard, and they are recorded as one"
        events.append(station.warn(time, "counter_skipped", reason))
    return steps > 0


def _finish_part(station: "Station", time: datetime) -> Event:
    cell = station.cell
    cell.last_part = event = cell.part.event(station.log.head(time))
    cell.parts, cell.bad_parts = cell.parts + 1, cell.bad_parts + (event.verdict != "ok")
    return event


def take_stroke(station: "Station", cycle: Cycle, kind: Stroke, time: datetime) -> list[Event]:
    """A stroke on the dresser is a dressing, whether or not the cell reports one as well."""
    cell, log = station.cell, station.log
    cell.last_stroke = StrokeEvent(
        **log.head(time),
        kind=kind.value,
        cycle=log.now.cycles,
        peak=finite(cycle.peak),
        duration=cycle.duration,
        unit=station.unit,
        fault=cycle.fault and cycle.fault.value,
        program=cell.context.program,
        part=cell.context.part or None,
        request=cell.context.request,
    )
    cell.strokes, cell.strokes_since_weld = cell.strokes + 1, cell.strokes_since_weld + 1
    events: list[Event] = [cell.last_stroke]
    if cell.strokes_since_weld == LONG_BLIND:
        reason = f"the cell has called {LONG_BLIND} strokes in a row no welds; if they were, none is counted"
        events.append(station.warn(time, "no_welds", reason))
    return events + (upkeep.dress(station, time, CELL) if kind is Stroke.DRESS else [])


def before_weld(station: "Station", time: datetime) -> list[Event]:
    """The program is chosen only now, so that one that is named and never welded leaves no trace."""
    program = station.cell.context.program
    if program is None or program == station.detector.program:
        return []
    doubts = station.doubting.before_program(program, time, sensor_fault=bool(station.fault))
    for detector in station.detectors:
        detector.select_program(program)
    return [*doubts, *station.teach_again_if_unfit(time)]


def review(station: "Station", finding: Finding, time: datetime) -> list[Event]:
    """Call it before the weld's own events are made, so that a test hears of a doubt first."""
    cell, log, doubts = station.cell, station.log, list[Event]()
    if finding.failed_at:
        doubts += upkeep.doubt_if_silent(station, finding.failed_at, time)
    if finding.renewed_at and log.failure and cell.context.reports_changes:
        doubts += station.doubting.open(
            DoubtCause.UNREPORTED_CHANGE, log.failure.cycle, time, on_failure=True
        )
    if finding.failed_at or log.failure:
        cell.bad_run_at_dressing = None
    elif cell.bad_run_at_dressing and finding.verdict is Verdict.OK:
        doubts += station.doubting.open(DoubtCause.DRESSED_WHILE_BAD, cell.bad_run_at_dressing, time)
        cell.bad_run_at_dressing = None
    return doubts


def after_weld(station: "Station", weld: CycleEvent) -> list[Event]:
    cell = station.cell
    cell.strokes_since_weld = 0
    cell.part.expected = cell.context.welds or station.config.cell.welds_per_part
    cell.part.add(weld)
    if weld.verdict != "invalid":
        cell.programs.setdefault(weld.program, ProgramTally()).add(weld)
    if weld.verdict == "teach" and station.log.failure and cell.context.program:
        # The teaching of a rare program outlasts the failed electrode, and would keep its welds.
        station.unfit_references.add(weld.program)
    return upkeep.warn_if_due(station, weld.time)
