"""A dressing or a change of electrode that is reported as it happens, and the counts that call for one."""

from datetime import datetime
from typing import TYPE_CHECKING

from daq.model.events import Doubt, Dressing, Event, moment
from daq.model.lives import Odometer
from daq.station.doubts.causes import DoubtCause

if TYPE_CHECKING:
    from daq.station.judging import Station


def change(station: "Station", time: datetime, by: str) -> list[Event]:
    """The next weld is a new cap's first."""
    if station.log.unused:
        station.cell.note_new_cap()
        return []
    station.cell.dressed_after = None  # so that a first dressing of the new cap is not taken for a repeat
    return _end_life(station, time, by, None)


def dress(station: "Station", time: datetime, by: str, reason: str | None = None) -> list[Event]:
    """A second report with no weld since the first is of the same dressing."""
    cell, log = station.cell, station.log
    if cell.dressed_after == log.now.cycles:
        return []
    events: list[Event] = [
        Dressing(**log.head(time), cycle=log.now.cycles + 1, face_life=cell.face_age, by=by, reason=reason)
    ]
    fitted_after = log.now.cycles - cell.cap_age
    cell.dressings, cell.dressed_after = cell.dressings + 1, log.now.cycles
    if station.config.cell.life == "face":
        events += [] if log.unused else _end_life(station, time, by, "dressed")
        cell.cap_fitted_after = fitted_after
        return events
    for detector in station.detectors:
        detector.dress()
    cell.bad_run_at_dressing = cell.bad_run_at_dressing or station.doubting.long_bad_run
    if cell.context.reports_changes:
        station.doubting.note_dressing()
    return events


def _end_life(station: "Station", time: datetime, by: str, reason: str | None) -> list[Event]:
    """As an operator's `replace`: bad welds that the detector is about to forget become a doubt."""
    log, events = station.log, _conclude(station, time)
    if suspect := station.doubting.suspect_since(sensor_fault=bool(station.fault), routine=True):
        cause = DoubtCause.BAD_WELDS if log.failure else DoubtCause.REPLACED_WHILE_SUSPECT
        events += station.doubting.open(cause, suspect, time)
    if log.failure and station.detector.taught_so_far:
        station.unfit_references.add(station.detector.program)
    events.append(log.renew(log.now.cycles + 1, time, log.now.cycles, by=by, reason=reason))
    station.start_electrode()
    return events + station.teach_again_if_unfit(time)


def _conclude(station: "Station", time: datetime) -> list[Event]:
    """Bad welds that were enough for a failure, and were only watched in case they faded, are one now."""
    if (found := station.detector.conclude()) is None:
        return []
    log, (cycle, mode) = station.log, found
    doubts = [*station.doubting.review_failure(cycle, time), *doubt_if_silent(station, cycle, time)]
    station.cell.bad_run_at_dressing, end = None, log.cycle_ends[cycle]
    return [*doubts, log.fail(Odometer(cycle, end.hours), moment(end.time), log.now.cycles, mode=mode)]


def doubt_if_silent(station: "Station", failed_at: int, time: datetime) -> list[Doubt]:
    """If the cell has stopped naming its programs, the bad welds may only be another program's."""
    if len(station.cell.programs) > 1 and station.cell.naming.has_stopped(station.log.now.cycles):
        return station.doubting.open(DoubtCause.CELL_SILENT, failed_at, time, on_failure=True)
    return []


def welds_left(station: "Station") -> tuple[int | None, int | None]:
    """Until the fixed counts call for a dressing, and for a change. Below 0 once one is overdue."""
    config, cell = station.config.cell, station.cell
    return (
        None if config.dress_after is None else config.dress_after - cell.face_age,
        None if config.change_after is None else config.change_after - cell.cap_age,
    )


def warn_if_due(station: "Station", time: datetime) -> list[Event]:
    to_dress, to_change = welds_left(station)
    events: list[Event] = []
    if to_dress == 0:
        reason = f"dress the electrode: its face has made {station.cell.face_age} cycles"
        events.append(station.warn(time, "dress_due", reason))
    if to_change == 0:
        reason = f"change the electrode: it has made {station.cell.cap_age} cycles"
        events.append(station.warn(time, "change_due", reason))
    return events
