"""Searches among ten million stored welds, and what their index costs. Needs 6 GB of disk.

An argument gives another number of welds. There is one a second, of 20 programs in turn, with 20 to a part.
"""

import sqlite3
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from daq.journal import Journal, JournalSearch
from daq.journal.index import extend_index
from daq.model.event_filter import EventFilter
from daq.model.events import CycleEvent, moment, strict_json

BEGAN = 1_767_225_600  # 2026-01-01
PAGE = 51  # what the live page asks for
BAD_EVERY = 700  # welds; so a block has one or two, far apart, which is the slowest case for a search
WELDS = ("cycle",)


def weld(number: int) -> CycleEvent:
    figures = {
        "peak": -901.234567890123,
        "duration": 0.6125,
        "score": 0.2345678901234,
        "wear": 0.123456789012,
    }
    return CycleEvent(
        **figures,
        time=moment(BEGAN + number),
        seq=number,
        station="press",
        number=number,
        verdict="ok",
        hours=number / 3600,
        settled=number,
        deviation={"peak": 1.234567890123, "duration": 0.00123456789},
    )


def fill(db: sqlite3.Connection, welds: int) -> None:
    varying = {"time": "%s.000000Z", "number": "%d", "verdict": "%s", "program": "%d", "part": "A-%09d"}
    fixed = {key: value for key, value in weld(welds).to_json().items() if key not in varying}
    pattern = strict_json(fixed | varying).replace('"number":"%d"', '"number":%d')
    db.execute(
        f"""
        WITH RECURSIVE each(n) AS (VALUES (1) UNION ALL SELECT n + 1 FROM each WHERE n < ?)
        INSERT INTO events (lane, subject, seq, type, written, body)
        SELECT 'cycle', 'press', n, 'cycle', 0, printf(?, strftime('%Y-%m-%dT%H:%M:%S', ? + n, 'unixepoch'),
            n, iif(n % {BAD_EVERY}, 'ok', 'nok'), n % 20, n / 20) FROM each
        """,
        (welds, pattern, BEGAN),
    )


def cost(db: sqlite3.Connection, work: Callable[[], None]) -> tuple[float, int]:
    """In seconds of CPU time, and in bytes."""

    def size() -> int:
        return db.execute(
            "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        ).fetchone()[0]

    began, before = time.process_time(), size()
    with db:
        work()
    return time.process_time() - began, size() - before


def searches(welds: int) -> dict[str, Callable[[JournalSearch], int]]:
    def page(**terms: object) -> Callable[[JournalSearch], int]:
        wanted = EventFilter(WELDS, **terms)
        return lambda journal: len(list(islice(journal.of_station("press", wanted, newest_first=True), PAGE)))

    def counts(hours: int) -> Callable[[JournalSearch], int]:
        wanted = EventFilter(WELDS, since=moment(BEGAN + welds - 3600 * hours + 1))
        return lambda journal: journal.count("press", wanted, "quarter").total()

    return {
        "one part": page(part=f"A-{welds // 200:09d}"),
        "a part that isn't there": page(part="B"),
        "the latest bad welds": page(verdict="nok"),
        "a verdict that no weld has": page(verdict="invalid"),
        "one hour, long ago": page(since=moment(BEGAN + 3600), until=moment(BEGAN + 7200)),
        "one program": page(program="7"),
        "counts of a day": counts(24),
        "counts of a week": counts(168),
    }


def commit_times(journal: Journal, first: int) -> list[float]:
    times = []
    for number in range(first, first + 600):
        journal.append([weld(number)])
        began = time.perf_counter()
        journal.commit()
        times.append(1000 * (time.perf_counter() - began))
        time.sleep(0.005)
    return times


def measure_commits(folder: Path, welds: int) -> None:
    """As in the daemon, the searches run in another thread of the writer's process."""
    stop = threading.Event()

    def keep_searching() -> None:
        with JournalSearch.open(folder) as journal:
            while not stop.is_set():
                for search in searches(welds).values():
                    search(journal)

    with Journal.open(folder) as journal:
        alone = commit_times(journal, welds + 1)
        (thread := threading.Thread(target=keep_searching)).start()
        beside = commit_times(journal, welds + 1 + len(alone))
        stop.set()
        thread.join()
    for name, times in (("alone", alone), ("beside endless searches", beside)):
        print(f"a commit {name}: median {np.median(times):.1f} ms, p99 {np.percentile(times, 99):.1f} ms")


def main() -> None:
    welds = int(sys.argv[1]) if sys.argv[1:] else 10_000_000
    Path("build").mkdir(exist_ok=True)
    with TemporaryDirectory(dir="build") as name:
        folder = Path(name)
        Journal.open(folder).close()
        with closing(sqlite3.connect(folder / "journal.sqlite")) as db:
            db.execute("PRAGMA journal_mode = OFF")

            def index() -> None:
                for _ in range(welds // 2000):
                    extend_index(db, 0)

            for what, work in (("events", lambda: fill(db, welds)), ("index", index)):
                seconds, size = cost(db, work)
                print(f"{what}: {1e6 * seconds / welds:.1f} µs and {size / welds:.1f} bytes for each weld")
        for what, search in searches(welds).items():
            began, cpu = time.perf_counter(), time.process_time()
            with JournalSearch.open(folder) as journal:
                found = search(journal)
            took, cpu = time.perf_counter() - began, time.process_time() - cpu
            print(f"{what:<28}{found:>7} welds in {1000 * took:4.0f} ms; CPU time {1000 * cpu:4.0f} ms")
        measure_commits(folder, welds)


if __name__ == "__main__":
    main()
