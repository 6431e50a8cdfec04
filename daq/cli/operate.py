"""The operator's commands: `weldwatch replace`, `fail`, `dress`, the corrections, `program` and `test`."""

import getpass
import uuid
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.folder_options import ConfigOption, DataDirOption, StationArgument, choose, data_folder
from daq.cli.output import JsonFlag, print_json
from daq.errors import InputError
from daq.journal import JournalReader, Kind

if TYPE_CHECKING:
    from daq.model.commands import Reply

By = Annotated[str | None, typer.Option("--by", metavar="NAME", help="Who gives it. Default: your login.")]
Reason = Annotated[str | None, typer.Option("--reason", metavar="TEXT", help="Why, for the journal.")]
CommandId = Annotated[
    str | None, typer.Option("--id", metavar="TEXT", help="A repeat with the same id changes nothing.")
]
_Mode = Annotated[str | None, typer.Option("--mode", metavar="NAME", help="How it failed, such as crack.")]
_Test = Annotated[str, typer.Argument(metavar="TEST")]


@dataclass(frozen=True, slots=True)
class CommandOptions:
    """What every command has: where it goes, who gives it and why, and how to print the reply."""

    data_dir: Path | None
    config: Path | None
    by: str | None
    reason: str | None
    id: str | None
    as_json: bool

    @property
    def folder(self) -> Path:
        return data_folder(self.data_dir, self.config)

    def station(self, name: str | None) -> str:
        with JournalReader.open(self.folder) as journal:
            return name or choose(journal, Kind.STATION_STATE, None)

    def give(self, action: str, **fields: object) -> None:
        reply = self.send(fields | {"command": action})
        if self.as_json:
            print_json(asdict(reply))
        else:
            print(reply.message)

    def send(self, fields: Mapping[str, object]) -> "Reply":
        """A refusal raises `InputError`."""
        from daq.app.command_client import deliver
        from daq.model.commands import Command

        fields = {
            **fields,
            "id": self.id or uuid.uuid4().hex,
            "time": datetime.now(UTC).isoformat(),
            "by": self.by or _login(),
            "reason": self.reason,
        }
        command = Command.parse({key: value for key, value in fields.items() if value is not None})
        reply = deliver(self.folder, command, self.config)
        if not reply.ok:
            raise InputError(reply.message)
        return reply


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError) as error:
        raise InputError("your login has no name; say who you are with --by.") from error


def replace(
    station: StationArgument = None,
    failed: Annotated[
        bool, typer.Option("--failed", help="The old one had failed, though unnoticed.")
    ] = False,
    mode: _Mode = None,
    again: Annotated[
        bool, typer.Option("--again", help="Not the change that Weldwatch has just found, but a further one.")
    ] = False,
    cycle: Annotated[
        int | None,
        typer.Option("--cycle", metavar="N", help="The new one's first cycle, if it is in use already."),
    ] = None,
    by: By = None,
    reason: Reason = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Record a new electrode. Unless the old one had failed, its life is censored."""
    options = CommandOptions(data_dir, config, by, reason, command_id, as_json)
    flags = {"failed": failed or None, "again": again or None}
    options.give("replace", station=options.station(station), mode=mode, first_cycle=cycle, **flags)


def fail(
    station: StationArgument = None,
    cycle: Annotated[
        int | None, typer.Option("--cycle", metavar="N", help="The first failing cycle, if not the latest.")
    ] = None,
    mode: _Mode = None,
    by: By = None,
    reason: Reason = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Record a failure that the sensor can't see."""
    options = CommandOptions(data_dir, config, by, reason, command_id, as_json)
    options.give("fail", station=options.station(station), cycle=cycle, mode=mode)


def dress(
    station: StationArgument = None,
    by: By = None,
    reason: Reason = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Record a dressing. The face's age and drift start again, and the cap's life goes on."""
    options = CommandOptions(data_dir, config, by, reason, command_id, as_json)
    options.give("dress", station=options.station(station))


def retract(
    cycle: Annotated[int, typer.Option("--cycle", metavar="N", help="The cycle of the false failure.")],
    reason: Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why it was false.")],
    station: StationArgument = None,
    same_electrode: Annotated[
        bool, typer.Option("--same-electrode", help="Also retract the change that followed: there was none.")
    ] = False,
    replacement: Annotated[
        bool,
        typer.Option("--replacement", help="Retract a change, not a failure. N is the new life's first."),
    ] = False,
    by: By = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Withdraw a false failure or change. The lives and the tests are computed again."""
    options = CommandOptions(data_dir, config, by, reason, command_id, as_json)
    flags = {"same_electrode": same_electrode or None, "replacement": replacement or None}
    options.give("retract", station=options.station(station), cycle=cycle, **flags)


def vouch(
    cycle: Annotated[int, typer.Option("--cycle", metavar="N", help="The cycle of the doubt.")],
    reason: Annotated[str, typer.Option("--reason", metavar="TEXT", help="How you know.")],
    station: StationArgument = None,
    by: By = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Settle a doubt by saying that the record stands as it is."""
    options = CommandOptions(data_dir, config, by, reason, command_id, as_json)
    options.give("vouch", station=options.station(station), cycle=cycle)


def undo(
    station: StationArgument = None,
    event: Annotated[
        str | None, typer.Option("--event", metavar="ID", help="One of its events, if it is not the latest.")
    ] = None,
    reason: Reason = None,
    by: By = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Take back the latest replace, fail, retract, vouch or undo."""
    options = CommandOptions(data_dir, config, by, reason, command_id, as_json)
    options.give("undo", station=options.station(station), event=event)


def program(
    name: Annotated[str, typer.Argument(metavar="PROGRAM", help="A new one is taught first.")],
    station: StationArgument = None,
    by: By = None,
    reason: Reason = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Choose the weld program, and with it the reference."""
    options = CommandOptions(data_dir, config, by, reason, command_id, as_json)
    options.give("program", station=options.station(station), program=name)


test = typer.Typer(
    help="Start or abort a test, drop a station from it, or settle a lost verdict.", no_args_is_help=True
)


@test.command()
def start(
    name: _Test,
    like: Annotated[
        str | None,
        typer.Option("--like", metavar="TEST", help="For a new name: the test whose terms it takes."),
    ] = None,
    enter: Annotated[
        str | None,
        typer.Option("--enter", metavar="now|next-electrode", help="Whether the electrodes in place count."),
    ] = None,
    label: Annotated[
        list[str] | None,
        typer.Option("--label", metavar="KEY=TEXT", help="Such as batch=B-17. May be repeated."),
    ] = None,
    by: By = None,
    reason: Reason = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Start a test from the stations' next cycles."""
    labels: dict[str, str] = {}
    for given in label or ():
        key, equals, text = (part.strip() for part in given.partition("="))
        if not equals or key in labels:
            raise InputError(f"--label is {given!r}; expected KEY=TEXT, such as batch=B-17, once a key.")
        labels[key] = text
    CommandOptions(data_dir, config, by, reason, command_id, as_json).give(
        "start_test", test=name, like=like, enter=enter, labels=labels or None
    )


@test.command()
def abort(
    name: _Test,
    by: By = None,
    reason: Reason = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """End a test without a decision."""
    CommandOptions(data_dir, config, by, reason, command_id, as_json).give("abort_test", test=name)


@test.command()
def drop(
    name: _Test,
    station: Annotated[str, typer.Argument(metavar="STATION")],
    by: By = None,
    reason: Reason = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Stop waiting for a station. What it has contributed still counts."""
    CommandOptions(data_dir, config, by, reason, command_id, as_json).give(
        "drop_station", test=name, station=station
    )


@test.command()
def keep(
    name: _Test,
    reason: Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why it holds.")],
    by: By = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Keep a published verdict that the journal has lost."""
    CommandOptions(data_dir, config, by, reason, command_id, as_json).give("keep_verdict", test=name)


@test.command()
def supersede(
    name: _Test,
    reason: Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why it no longer holds.")],
    by: By = None,
    command_id: CommandId = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Withdraw a published verdict that the journal has lost, and let the test decide anew."""
    CommandOptions(data_dir, config, by, reason, command_id, as_json).give("supersede_verdict", test=name)
