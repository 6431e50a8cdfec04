"""The commands that change what welds are judged by: teaching, programs and imported references."""

from dataclasses import replace
from datetime import datetime

from analysis.signal import Reference
from analysis.signal.programs import cycles_to_teach
from daq.errors import InputError
from daq.model.commands import ImportReference, SelectProgram, Teach, TeachFailure
from daq.model.events import Event, ProgramChange, Teaching
from daq.model.wording import listing
from daq.station.commands.dispatch import CommandResult, carry_out
from daq.station.judging import Station


@carry_out.register
def _teach(command: Teach, station: Station, now: datetime) -> CommandResult:
    chosen, taught = station.detector.program, station.detector.references
    program = command.program or chosen
    if station.log.failure and program in taught:
        raise InputError("the electrode in place has failed. Replace it, or retract the failure, first.")
    if not station.detector.knows(program):
        raise InputError(f"{station.name} has no program {program}; it has: {listing(taught) or 'none yet'}.")
    if not command.program and station.cell.context.program and len(taught) > 1:
        raise InputError(f"the cell chooses the programs, so name the one to teach: {listing(taught)}.")
    for detector in station.detectors:
        detector.select_program(program)
    events = _before_new_reference(station, program, now)
    for detector in station.detectors:
        detector.teach(command.count)
        detector.select_program(chosen)
    station.input.zeros.pop(program, None)
    station.forget_outlook()
    head, first = station.log.head(now), station.log.now.cycles + 1
    events.append(Teaching(**head, program=program, cycle=first, by=command.by, reason=command.reason))
    count = command.count or cycles_to_teach(program, station.detector.settings)
    return f"The next {count} cycles will be taught as the reference of program {program}.", events


def _before_new_reference(station: Station, program: str, now: datetime) -> list[Event]:
    station.doubting.keep_reference(program)
    station.unfit_references.discard(program)
    if program != station.detector.program:
        return []
    return [*station.doubting.before_forgetting(now, sensor_fault=bool(station.fault), wear_too=True)]


@carry_out.register
def _teach_failure(command: TeachFailure, station: Station, now: datetime) -> CommandResult:
    reference, program = station.detector.teach_failure_mode(command.mode), station.detector.program
    head = station.log.head(now)
    return f"Failures like the latest one will be named {command.mode}.", [
        Teaching(**head, program=program, mode=command.mode, by=command.by, reason=command.reason),
        station.announce(reference, program, now, by=command.by, reason=command.reason),
    ]


@carry_out.register
def _select_program(command: SelectProgram, station: Station, now: datetime) -> CommandResult:
    program, detector = command.program, station.detector
    if program == detector.program:
        _override_cell(station, program)
        return f"Program {program} is chosen already.", []
    known = program in detector.references
    if not known:
        command.require_engineer(f"teaching the new program {program}")
    events: list[Event] = [*station.doubting.before_program(program, now, sensor_fault=bool(station.fault))]
    _override_cell(station, program)
    for each in station.detectors:
        each.select_program(program)
    station.doubting.note_change()
    events.append(
        ProgramChange(**station.log.head(now), program=program, by=command.by, reason=command.reason)
    )
    return f"Program {program} is chosen." + ("" if known else " It is new, and will be taught."), events


def _override_cell(station: Station, program: str) -> None:
    """The operator's choice holds until the cell names a program again."""
    station.cell.context = replace(station.cell.context, program=None)
    station.input.select_program(program)


@carry_out.register
def _import_reference(command: ImportReference, station: Station, now: datetime) -> CommandResult:
    exported = command.reference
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
