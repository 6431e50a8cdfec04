"""The files that carry a station's applied limits to another station."""

import json
from pathlib import Path

from daq.app.reference_files import read_json
from daq.calibration.versions import learnt_after, limit_versions
from daq.config.stations import TYPED_KEYS
from daq.errors import InputError
from daq.journal import JournalReader
from daq.model.events import Json, iso

_KIND, _FORMAT = "weldwatch-station-limits", 1


def export_limits(journal: JournalReader, station: str, version: int | None, file: Path) -> int:
    """All that was typed or learnt as of a version, or as of the latest. Returns that version."""
    versions = limit_versions(journal, station)
    if not versions:
        raise InputError(f"{station} has only the limits of its config; there is nothing to export.")
    if version is not None and not 1 <= version <= len(versions):
        raise InputError(f"--version is {version}; {station} has versions 1 to {len(versions)}.")
    versions = versions[:version]
    content = {
        "kind": _KIND,
        "format": _FORMAT,
        "station": station,
        "version": len(versions),
        "time": iso(versions[-1].time),
        "unit": journal.station_states()[station].unit,
        "typed": versions[-1].typed,
        "learnt": learnt_after(versions),
    }
    file.write_text(json.dumps(content) + "\n", encoding="utf-8")
    return len(versions)


def import_fields(journal: JournalReader, station: str, file: Path) -> Json:
    """Of the `set_limits` command that puts a file's limits in the place of all that were typed or learnt."""
    content = read_json(file)
    if not isinstance(content, dict) or content.get("kind") != _KIND:
        raise InputError(f"{file} holds no limits; write such a file with `weldwatch limits export`.")
    if content.get("format") != _FORMAT:
        raise InputError(f"{file} has format {content.get('format')!r:.40}; this Weldwatch reads {_FORMAT}.")
    typed, learnt, unit = content.get("typed"), content.get("learnt"), journal.station_states()[station].unit
    if not (isinstance(typed, dict) and isinstance(learnt, dict) and set(typed) <= set(TYPED_KEYS)):
        raise InputError(f"{file} is damaged; export the limits again.")
    if content.get("unit") != unit:
        raise InputError(
            f"the limits are in {content.get('unit') or 'raw values'}, "
            f"but {station} measures in {unit or 'raw values'}."
        )
    learnt = dict.fromkeys(learnt_after(limit_versions(journal, station))) | learnt
    programs = [{"program": program, "limits": limits} for program, limits in learnt.items()]
    return typed | {"command": "set_limits", "station": station, "reset": True, "learnt": programs}
