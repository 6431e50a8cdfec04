"""The journal's events as a CSV file, with a weld's figures in columns of their own."""

import json
from collections.abc import Iterable
from pathlib import Path

from daq.model.events import Json, parse_event

_COLUMNS = (
    *("time", "station", "test", "type", "cycle", "verdict", "program", "part"),
    *("score", "peak", "unit", "duration", "wear", "drift", "flags", "by", "text"),
)


def export_events(bodies: Iterable[str], target: Path) -> None:
    """`bodies` are the events' JSON texts. The target `-` is standard output."""
    from daq.files.tables.csv_export import export_csv

    export_csv(target, _COLUMNS, (_row(json.loads(body)) for body in bodies))


def _row(body: Json) -> list[object]:
    cells = body | {
        "cycle": body.get("number", body.get("cycle")),
        "flags": " ".join(body.get("flags", ())),
        "text": parse_event(body).describe(),
    }
    return [cells.get(column) for column in _COLUMNS]
