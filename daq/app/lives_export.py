"""A data folder's lives as JSON, and as a file that `fit` and `decide` read."""

from collections.abc import Iterable
from pathlib import Path

from daq.model.events import Json, iso
from daq.model.lives import Life

_CSV_COLUMNS = (
    *("time", "censored", "unit", "station", "first_cycle", "end", "ended", "mode"),
    *("gaps", "sensor_faults", "by", "reason", "source", "doubts"),
)


def outcome(life: Life) -> str:
    return "failed" if life.failed else "running" if life.running else "removed"


def life_json(life: Life) -> Json:
    end = life.failure or life.replacement
    return {
        "station": life.station,
        "first_cycle": life.first_cycle,
        "cycles": life.cycles,
        "hours": life.hours,
        "censored": not life.failed,
        "end": outcome(life),
        "ended": life.ended and iso(life.ended),
        "mode": life.failure and life.failure.mode,
        "gaps": len(life.gaps),
        "sensor_faults": len(life.sensor_faults),
        "by": end and end.by,
        "reason": end and end.reason,
        "source": life.source,
        "doubts": len(life.doubts),
    }


def export_lives(lives: Iterable[Life], target: Path, unit: str) -> None:
    """`unit` is that of the column `time`: cycles or hours."""
    from daq.files.tables.csv_export import export_csv

    rows = (
        row | {"time": row[unit], "unit": unit, "censored": int(row["censored"])}
        for row in map(life_json, lives)
    )
    export_csv(target, _CSV_COLUMNS, ([row[column] for column in _CSV_COLUMNS] for row in rows))
