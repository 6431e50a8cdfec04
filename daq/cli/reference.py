"""`weldwatch teach` and `weldwatch reference`."""

import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.folder_options import ConfigOption, DataDirOption, StationArgument, choose, data_folder
from daq.cli.operate import By, CommandId, CommandOptions, Reason
from daq.cli.output import JsonFlag, number, print_json, print_table, warn
from daq.cli.read_options import DecimalOption, EncodingOption, SeparatorOption
from daq.cli.recordings import ChannelOption, CyclesOption, RateOption, TriggerOption
from daq.cli.summary import clock
from daq.errors import InputError
from daq.journal import JournalReader, Kind, Lane
from daq.model.events import ReferenceEvent, iso

if TYPE_CHECKING:
    from analysis.signal import Cycle
    from daq.config.stations import StationConfig
    from daq.model.stream import Source

_FILE_FORMAT = 1
_MAX_FILE_BYTES = 1 << 20
_Program = Annotated[str | None, typer.Option("--program", metavar="NAME", help="Default: the one in use.")]


def teach(
    station: StationArgument = None,
    count: Annotated[int | None, typer.Option("--count", metavar="N", help="Cycles to teach from.")] = None,
    files: Annotated[
        list[Path] | None, typer.Option("--from", metavar="FILE", help="Teach from a recording, at once.")
    ] = None,
    program: Annotated[str | None, typer.Option("--program", metavar="NAME", help="With --from.")] = None,
    failure_mode: Annotated[
        str | None, typer.Option("--failure-mode", metavar="NAME", help="Name failures like the latest one.")
    ] = None,
    channel: ChannelOption = None,
    trigger: TriggerOption = None,
    rate: RateOption = None,
    cycles: CyclesOption = None,
    decimal: DecimalOption = None,
    separator: SeparatorOption = None,
    encoding: EncodingOption = None,
    by: By = None,
    reason: Reason = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Teach a new reference from the next cycles or from a recording, or name a failure mode."""
    options = CommandOptions(data_dir, config, by, reason, command_id, as_json)
    if failure_mode and (files or count):
        raise InputError(
            "--failure-mode learns from the latest failure, and takes neither --from nor --count."
        )
    if not files:
        if any(option is not None for option in (program, channel, trigger, rate, cycles)):
            raise InputError("--program, --channel, --rate and --cycles go with --from FILE.")
        name = options.station(station)
        options.give(
            "teach_failure" if failure_mode else "teach", station=name, count=count, mode=failure_mode
        )
        return

    from analysis.signal import teach_reference
    from daq.app.replay import FileChoices, open_files
    from daq.service.restoring import stored_config

    with JournalReader.open(options.folder) as journal:
        name = choose(journal, Kind.STATION_STATE, station)
        if (state := journal.record(Kind.STATION, name)) is None:
            raise InputError(f"the fleet service only watches {name}. Teach it at its own daemon.")
    settings = stored_config(state)
    if (trigger is None) != (settings.trigger_channel is None) and cycles in (None, "stream"):
        how = "without --trigger-channel" if trigger else "with --trigger-channel"
        raise InputError(f"the recording must be cut into cycles as {name} cuts them: {how}.")
    choices = FileChoices(channel, trigger, rate, cycles, decimal, separator, encoding)
    wanted = settings.reference.teach if count is None else count
    if not 3 <= wanted <= 1000:
        raise InputError(f"--count is {wanted}; expected 3 to 1000.")
    found = list(islice(_valid_cycles(open_files(files, choices, warn), settings), wanted))
    taught = teach_reference(found, settings.detector_settings())
    if len(found) < wanted:
        warn(f"the recording has only {len(found)} valid cycles, not {wanted}.")
    if taught.mixed:
        warn(f"the cycles differ too much to be trusted: {taught.left_out} of {len(found)} were left out.")
    exported = {"unit": settings.conversion.build().unit, "profile": taught.to_dict()}
    options.give("import_reference", station=name, program=program, reference=exported)


def _valid_cycles(source: "Source", settings: "StationConfig") -> Iterator["Cycle"]:
    from analysis.signal import Cycle
    from daq.model.stream import Block
    from daq.station.input import StationInput

    front = StationInput(settings)
    for item in source.read(lambda _: None, Event()):
        for found, *_ in front.feed(item) if isinstance(item, Block) else front.interrupt():
            if isinstance(found, Cycle) and found.fault is None:
                yield found


reference = typer.Typer(help="List, export and import a station's references.", no_args_is_help=True)


def _versions(journal: JournalReader, station: str) -> list[ReferenceEvent]:
    return [event for event in journal.notable(Lane.STATION, station) if isinstance(event, ReferenceEvent)]


@reference.command("list")
def list_versions(
    station: StationArgument = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List every version of every program's reference."""
    with JournalReader.open(data_folder(data_dir, config)) as journal:
        versions = _versions(journal, choose(journal, Kind.STATION_STATE, station))
    if as_json:
        print_json({"references": versions})
        return
    rows = (
        [
            event.program,
            str(event.version),
            clock(iso(event.time)),
            f"{number(event.profile['peak'], 4)} {event.unit}",
            f"{number(event.profile['duration'], 4)} s",
            str(event.profile["cycles"]) + " (mixed)" * event.profile["mixed"],
            ", ".join(event.profile["modes"]),
            event.by or "",
        ]
        for event in versions
    )
    print_table(["program", ">version", "since (UTC)", ">peak", ">duration", ">cycles", "modes", "by"], rows)


@reference.command("export")
def export_file(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The JSON file to write.")],
    station: StationArgument = None,
    program: _Program = None,
    version: Annotated[
        int | None, typer.Option("--version", metavar="N", help="Default: the latest.")
    ] = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
) -> None:
    """Write a reference to a file, for another station or to go back to."""
    with JournalReader.open(data_folder(data_dir, config)) as journal:
        name = choose(journal, Kind.STATION_STATE, station)
        program = program or journal.station_states()[name].program
        versions = _versions(journal, name)
    matching = [e for e in versions if e.program == program and version in (None, e.version)]
    if not matching:
        known = ", ".join(f"{event.program} {event.version}" for event in versions) or "none yet"
        raise InputError(f"{name} has no such reference of program {program}; it has: {known}.")
    kept = {key: matching[-1].to_json()[key] for key in ("station", "program", "time", "unit", "profile")}
    file.write_text(json.dumps({"format": _FILE_FORMAT} | kept) + "\n", encoding="utf-8")
    print(f"Wrote version {matching[-1].version} of program {program} to {file}.")


@reference.command("import")
def import_file(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="As written by `reference export`.")],
    station: StationArgument = None,
    program: _Program = None,
    by: By = None,
    reason: Reason = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Judge by the reference in a file from now on."""
    from daq.files import read_text

    text = read_text(file, max_bytes=_MAX_FILE_BYTES)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not JSON: {error}.") from error
    if not isinstance(content, dict) or "profile" not in content:
        raise InputError(f"{file} is no reference; write one with `weldwatch reference export`.")
    if content.get("format") != _FILE_FORMAT:
        raise InputError(f"{file} has format {content.get('format')!r}; this Weldwatch reads {_FILE_FORMAT}.")
    options = CommandOptions(data_dir, config, by, reason, command_id, as_json)
    options.give("import_reference", station=options.station(station), program=program, reference=content)
