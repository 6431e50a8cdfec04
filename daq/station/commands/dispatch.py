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
    if teaching := station.teach_again_if_unfit(now):
        events = events + teaching
        message += " The reference was taught on a failed electrode, so the next cycles make a new one."
    opened = [doubt for doubt in station.log.doubts if doubt in events]
    message += "".join(f" There is a doubt now: {doubt.reason}. {doubt.advice}" for doubt in opened)
    return message, events
