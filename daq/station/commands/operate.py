"""An operator's commands at a station. Each takes effect, or raises `InputError` and changes nothing."""

from datetime import datetime

from analysis.signal import Reference
from daq.errors import InputError
from daq.model.commands import Action, Command
from daq.model.events import Event, ProgramChange, Teaching
from daq.model.history import History
from daq.station.commands.correcting import retract, undo, vouch
from daq.station.commands.ending_a_life import fail, replace
from daq.station.commands.record_edit import Guard, RecordEdit
from daq.station.judging import Station

CommandResult = tuple[str, list[Event]]
"""What to reply, and the events."""


def operate(
    station: Station, command: Command, now: datetime, history: History, guard: Guard
) -> CommandResult:
    if change := _DETECTOR_CHANGES.get(command.command):
        message, events = change(station, command, now)
    else:
        edit = RecordEdit(station, command, now, history, guard)
        message, events = _CORRECTIONS[command.command](edit), edit.added
        edit.tell_detector()
    if teaching := station.teach_again_if_unfit(now):
        message += " The reference was taught on a failed electrode, so the next cycles make a new one."
    opened = [doubt for doubt in station.log.doubts if doubt in events]
    message += "".join(f" There is a doubt now: {doubt.reason}. {doubt.advice}" for doubt in opened)
    return message, events + teaching


def _teach(station: Station, command: Command, now: datetime) -> CommandResult:
    program = station.detector.program
    if station.log.failure and station.detector.reference:
        raise InputError("the electrode in place has failed. Replace it, or retract the failure, first.")
    events = _before_new_reference(station, program, now)
    for detector in station.detectors:
        detector.teach(command.count)
    station.forget_outlook()
    events.append(Teaching(**station.log.head(now), program=program, by=command.by, reason=command.reason))
    count = command.count or station.config.reference.teach
    return f"The next {count} cycles will be taught as the reference of program {program}.", events


def _before_new_reference(station: Station, program: str, now: datetime) -> list[Event]:
    station.doubting.keep_reference(program)
    station.unfit_references.discard(program)
    if program != station.detector.program:
        return []
    return [*station.doubting.before_forgetting(now, sensor_fault=bool(station.fault), wear_too=True)]


def _teach_failure(station: Station, command: Command, now: datetime) -> CommandResult:
    assert command.mode is not None
    reference, program = station.detector.teach_failure_mode(command.mode), station.detector.program
    head = station.log.head(now)
    return f"Failures like the latest one will be named {command.mode}.", [
        Teaching(**head, program=program, mode=command.mode, by=command.by, reason=command.reason),
        station.announce(reference, program, now, by=command.by, reason=command.reason),
    ]


def _select_program(station: Station, command: Command, now: datetime) -> CommandResult:
    program, detector = command.program, station.detector
    assert program is not None
    if program == detector.program:
        return f"Program {program} is chosen already.", []
    known = program in detector.references
    events: list[Event] = [*station.doubting.before_program(program, now, sensor_fault=bool(station.fault))]
    for each in station.detectors:
        each.select_program(program)
    station.doubting.note_change()
    events.append(
        ProgramChange(**station.log.head(now), program=program, by=command.by, reason=command.reason)
    )
    return f"Program {program} is chosen." + ("" if known else " It is new, and will be taught."), events


def _import_reference(station: Station, command: Command, now: datetime) -> CommandResult:
    exported = command.reference or {}
    reference = Reference.from_dict(exported.get("profile", {}))
    if exported.get("unit") != station.unit:
        raise InputError(
            f"the reference is in {exported.get('unit') or 'raw values'}, "
            f"but {station.name} measures in {station.unit or 'raw values'}."
        )
    program = command.program or station.detector.program
    events = _before_new_reference(station, program, now)
    installed, *_ = [detector.install(reference, program) for detector in station.detectors]
    events.append(station.announce(installed, program, now, by=command.by, reason=command.reason))
    events += station.doubting.note_import(installed, program, now)
    return f"The reference is now version {installed.version} of program {program}.", events


_DETECTOR_CHANGES = {
    Action.TEACH: _teach,
    Action.TEACH_FAILURE: _teach_failure,
    Action.PROGRAM: _select_program,
    Action.IMPORT_REFERENCE: _import_reference,
}
_CORRECTIONS = {
    Action.REPLACE: replace,
    Action.FAIL: fail,
    Action.RETRACT: retract,
    Action.VOUCH: vouch,
    Action.UNDO: undo,
}
