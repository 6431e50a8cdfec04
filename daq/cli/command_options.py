"""The options that all of the operator's commands share, and the giving of a command."""

import getpass
import uuid
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.folder_options import ConfigOption, DataDirOption, choose, data_folder
from daq.cli.output import JsonFlag, print_json
from daq.errors import InputError
from daq.journal import JournalReader, Kind

if TYPE_CHECKING:
    from daq.model.commands import Reply

_By = Annotated[str | None, typer.Option("--by", metavar="NAME", help="Who gives it. Default: your login.")]
_Reason = Annotated[str | None, typer.Option("--reason", metavar="TEXT", help="Why, for the journal.")]
_CommandId = Annotated[
    str | None, typer.Option("--id", metavar="TEXT", help="A repeat with the same id changes nothing.")
]


@dataclass(frozen=True, slots=True)
class CommandOptions:
    """What every command has: where it goes, who gives it and why, and how to print the reply."""

    by: _By = None
    reason: _Reason = None
    command_id: _CommandId = None
    data_dir: DataDirOption = None
    config: ConfigOption = None
    as_json: JsonFlag = False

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
            "id": self.command_id or uuid.uuid4().hex,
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
