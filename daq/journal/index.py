"""Keeps the tables that make a search fast. They hold nothing that the stations' events don't.

A station's events fall into blocks of 1,024, by their seq. `event_counts` counts each block's events by
quarter hour, type, program and verdict, and `part_blocks` says in which blocks a part occurs. A search reads
only the blocks that can hold a match, and the latest events, which are not indexed yet. That costs a few
bytes for each weld, where an index with a row for each would cost about a hundred.
"""

import sqlite3

BLOCK = 1024  # events; part of the stored format
QUARTER = 900  # seconds, likewise. Every time zone's hours begin at a full quarter of an hour.

_LEAST_BATCH = 256  # events that wait, so that most commits write no page of the index
_MOST_BACKLOG = 2000  # older events that a commit takes on, as after an upgrade: about 20 ms of work

# Without the fraction, which SQLite would round up into the next second.
_SECONDS = "strftime('%s', substr(json_extract(body, '$.time'), 1, 19))"
KEYS = {
    "quarter": f"coalesce({_SECONDS} / {QUARTER}, 0)",
    "type": "type",
    "program": "coalesce(json_extract(body, '$.program'), '')",
    "verdict": "coalesce(json_extract(body, '$.verdict'), '')",
}
"""How each column of `event_counts` is read from an event."""

_NEW = "position > ? AND position <= ?"
_STRETCH = "subject = ? AND seq > ? AND seq <= ?"
# One damaged event must not make every later commit fail.
_COUNT = f"""
    INSERT INTO event_counts
    SELECT subject, seq / {BLOCK}, {", ".join(KEYS.values())}, count(*), min(seq), max(seq)
    FROM events NOT INDEXED WHERE lane != 'test' AND {_NEW} AND json_valid(body) GROUP BY 1, 2, 3, 4, 5, 6
    ON CONFLICT (station, block, quarter, type, program, verdict)
    DO UPDATE SET number = number + excluded.number, last_seq = excluded.last_seq
"""
_PARTS = f"""
    SELECT json_extract(body, '$.part'), subject, seq / {BLOCK} FROM events
    WHERE lane != 'test' AND {{}} AND instr(body, '"part":"') AND json_valid(body)
"""
_ADD_PARTS = f"INSERT OR IGNORE INTO part_blocks {_PARTS}"

Statement = tuple[str, tuple[object, ...]]


def extend_index(db: sqlite3.Connection, new_events: int) -> None:
    """Index the next events, within the transaction that has just added `new_events`."""
    query = "SELECT position, (SELECT coalesce(max(position), 0) FROM events) FROM indexed_through"
    done, head = db.execute(query).fetchone()
    if head - done >= _LEAST_BATCH:
        through = min(head, done + new_events + _MOST_BACKLOG)
        db.execute(_COUNT, (done, through))
        db.execute(_ADD_PARTS.format(_NEW), (done, through))
        db.execute("UPDATE indexed_through SET position = ?", (through,))


def around_expiry(station: str, after_seq: int, through_seq: int) -> tuple[Statement, Statement]:
    """What to run before and after a stretch of events expires, so that their parts go with them.

    The counts stay, as the record of what was made.
    """
    forget = f"DELETE FROM part_blocks WHERE (part, station, block) IN ({_PARTS.format(_STRETCH)})"
    whole_blocks = (station, after_seq - after_seq % BLOCK - 1, through_seq - through_seq % BLOCK + BLOCK - 1)
    return (forget, (station, after_seq, through_seq)), (_ADD_PARTS.format(_STRETCH), whole_blocks)
