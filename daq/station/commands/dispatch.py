"""Finds what an operator's command does. It takes effect, or raises `InputError` and changes nothing."""

from datetime import datetime
from functools import singledispatch

from daq.model.commands import Correction, StationCommand
from daq.model.events import Event
from daq.model.history import History
from daq.station.commands.record_edit import Guard, RecordEdit
from daq.station.judging import Station

CommandResult = tuple[str, list[Event]]
"""What to reply, and the events."""


@singledispatch
def carry_out(command: StationCommand, station: Station, now: datetime) -> CommandResult:
    """A command that leaves the record of the lives alone registers its function here."""
    raise NotImplementedError(command.command)


@singledispatch
def correct(command: Correction, edit: RecordEdit) -> str:
    """A correction registers its function here, which adds events to `edit` and returns the reply."""
    raise NotImplementedError(command.command)


def operate(
    station: Station, command: StationCommand, now: datetime, history: History, guard: Guard
) -> CommandResult:
    if isinstance(command, Correction):
        edit = RecordEdit(station, command, now, history, guard)
        message, events = correct(command, edit), edit.added
        edit.tell_detector()
    else:
        message, events = carry_out(command, station, now)
    if not station.log.failure and station.detector.program in station.unfit_references:
        events = events + _replace_unfit_reference(station, now)
        message += " The reference was taught on a failed electrode, so the next cycles make a new one."
    opened = [doubt for doubt in station.log.doubts if doubt in events]
    message += "".join(f" There is a doubt now: {doubt.reason}. {doubt.advice}" for doubt in opened)
    return message, events


def _replace_unfit_reference(station: Station, now: datetime) -> list[Event]:
    """The electrode in place may be a used one, so this raises the same doubts as `teach`."""
    doubts = station.doubting.before_forgetting(now, sensor_fault=bool(station.fault), wear_too=True)
    teaching = station.teach_again_if_unfit(now)
    if station.last_cycle and station.last_cycle.verdict == "ok":  # then the new one must be like the old
        station.doubting.keep_reference(station.detector.program)
    return [*doubts, *teaching]
