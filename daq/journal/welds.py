"""The reduced curve of every weld, and the bands that judged them.

The library is imported only when a curve is packed or read, since it would slow every command's start.
"""

import hashlib
import json
import sqlite3
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

from daq.model.events import CycleEvent, strict_json

if TYPE_CHECKING:
    from analysis.signal.band import Band
    from analysis.signal.stored import StoredWelds

_CYCLES = 1 << 40  # keys for each station
_DESCRIBED: "WeakKeyDictionary[Band, tuple[bytes, str]]" = WeakKeyDictionary()  # its digest and its JSON

# A calibration needs more than a marked weld itself. In welds of its program:
_BEFORE, _AFTER = 16, 60  # its neighbours, which show the scatter and whether a fault lasts
_FIRST = 40  # its electrode's first ones, from which wear counts

Stretch = tuple[int, int]
"""The first and the last cycle."""


class WeldGroup(NamedTuple):
    program: str
    unit: str
    stored: "StoredWelds"


def write_welds(db: sqlite3.Connection, events: Iterable[CycleEvent]) -> None:
    groups: dict[tuple[str, str, str, Band | None], list[CycleEvent]] = {}
    for event in events:
        if event.weld and event.station:
            groups.setdefault((event.station, event.program, event.unit, event.weld.band), []).append(event)
    rows = []
    for source, group in groups.items():
        from analysis.signal.stored import pack

        band_id, base = _band_id(db, *source), _base(db, source[0])
        packed = pack([event.weld for event in group if event.weld])
        rows += [(base + event.number, band_id, curve) for event, curve in zip(group, packed, strict=True)]
    db.executemany("INSERT INTO welds VALUES (?, ?, ?)", sorted(rows))


def _band_id(db: sqlite3.Connection, station: str, program: str, unit: str, band: "Band | None") -> int:
    from analysis.signal.stored import describe_band

    if not (band and (described := _DESCRIBED.get(band))):
        body = strict_json(band and describe_band(band))
        described = hashlib.sha256(strict_json([station, program, unit, body]).encode()).digest()[:16], body
        if band:
            _DESCRIBED[band] = described
    digest, body = described
    if row := db.execute("SELECT id FROM bands WHERE digest = ?", (digest,)).fetchone():
        return int(row[0])
    db.execute("INSERT OR IGNORE INTO weld_stations (name) VALUES (?)", (station,))
    values = (digest, station, program, unit, body)
    return db.execute("INSERT INTO bands VALUES (NULL, ?, ?, ?, ?, ?)", values).lastrowid or 0


def _base(db: sqlite3.Connection, station: str) -> int:
    """The key of the station's cycle 0. It is 0 where none is stored, as in a journal of release 0.1.0."""
    if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'weld_stations'").fetchone():
        return 0
    row = db.execute("SELECT id FROM weld_stations WHERE name = ?", (station,)).fetchone()
    return int(row[0]) * _CYCLES if row else 0


def read_welds(
    db: sqlite3.Connection, station: str, stretches: Sequence[Stretch], program: str | None, latest: int
) -> list[WeldGroup]:
    """Of each stretch the `latest` so many, or with -1 all."""
    from analysis.signal.stored import band_from, unpack

    if not (base := _base(db, station)):
        return []
    query = "SELECT band, key - ?, curve FROM welds WHERE key BETWEEN ? AND ?"
    if program is not None:
        query += " AND band IN (SELECT id FROM bands WHERE program = ?)"
    by_band: dict[int, list[tuple[int, bytes]]] = {}
    for first, last in stretches:
        keys = (base + min(max(cycle, 0), _CYCLES - 1) for cycle in (first, last))
        values = (base, *keys, *([] if program is None else [program]), latest)
        for band, number, curve in db.execute(f"{query} ORDER BY key DESC LIMIT ?", values):
            by_band.setdefault(band, []).append((number, curve))
    groups = []
    for band, rows in by_band.items():
        name, unit, body = db.execute(
            "SELECT program, unit, body FROM bands WHERE id = ?", (band,)
        ).fetchone()
        content, (numbers, curves) = json.loads(body), zip(*sorted(rows), strict=True)
        groups.append(WeldGroup(name, unit, unpack(numbers, curves, content and band_from(content))))
    return groups


def surroundings(
    db: sqlite3.Connection, station: str, cycles: Iterable[int], starts: list[int]
) -> list[Stretch]:
    """What a calibration reads for these welds, in order. Wear counts afresh from each of the `starts`."""
    if not _base(db, station):
        return []
    (programs,) = db.execute(
        "SELECT count(DISTINCT program) FROM bands WHERE station = ?", (station,)
    ).fetchone()
    wanted = set()
    for cycle in cycles:
        start = starts[max(bisect_right(starts, cycle) - 1, 0)]
        wanted |= {
            (cycle - _BEFORE * programs, cycle + _AFTER * programs),
            (start, start + _FIRST * programs),
        }
    merged: list[Stretch] = []
    for first, last in sorted(wanted):
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return merged


def expiry(
    db: sqlite3.Connection, station: str, expired: Stretch, kept: Sequence[Stretch]
) -> Iterator[tuple[str, tuple[object, ...]]]:
    """The statements that drop a stretch of welds, but for those to be kept."""
    (first, last), base = expired, _base(db, station)
    for keep_from, keep_through in (*kept, (last + 1, last + 1)):
        if base and first <= (through := min(keep_from - 1, last)):
            yield "DELETE FROM welds WHERE key BETWEEN ? AND ?", (base + first, base + through)
        first = max(first, keep_through + 1)
