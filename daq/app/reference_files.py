"""A station's references, and the files that carry one to another station."""

import json
from pathlib import Path

from daq.errors import InputError
from daq.files import read_text
from daq.journal import JournalReader, Lane
from daq.model.events import Json, ReferenceEvent

_FILE_FORMAT = 1
_MAX_FILE_BYTES = 16 << 20


def reference_versions(journal: JournalReader, station: str) -> list[ReferenceEvent]:
    return [event for event in journal.notable(Lane.STATION, station) if isinstance(event, ReferenceEvent)]


def export_reference(
    journal: JournalReader, station: str, program: str | None, version: int | None, file: Path
) -> ReferenceEvent:
    """Without a `program` it takes the one in use, and without a `version` the latest."""
    program = program or journal.station_states()[station].program
    versions = reference_versions(journal, station)
    matching = [each for each in versions if each.program == program and version in (None, each.version)]
    if not matching:
        known = ", ".join(f"{each.program} {each.version}" for each in versions) or "none yet"
        raise InputError(f"{station} has no such reference of program {program}; it has: {known}.")
    body = matching[-1].to_json()
    kept = {key: body[key] for key in ("station", "program", "time", "unit", "profile")}
    file.write_text(json.dumps({"format": _FILE_FORMAT} | kept) + "\n", encoding="utf-8")
    return matching[-1]


def read_json(file: Path) -> object:
    text = read_text(file, max_bytes=_MAX_FILE_BYTES)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not JSON: {error}.") from error


def read_reference(file: Path) -> Json:
    """The file's content, as the command `import_reference` takes it."""
    content = read_json(file)
    if not isinstance(content, dict) or "profile" not in content:
        raise InputError(f"{file} is no reference; write one with `weldwatch reference export`.")
    if content.get("format") != _FILE_FORMAT:
        raise InputError(f"{file} has format {content.get('format')!r}; this Weldwatch reads {_FILE_FORMAT}.")
    return content
