"""A service's log, on standard error."""

import logging
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from daq.model.events import Event
from daq.problems import log

_ALARMING = ("failure", "sensor_fault", "gap", "warning")
_PRIORITIES = {logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


class _JournaldFormatter(logging.Formatter):
    """journald adds the time itself, and takes the priority from a prefix."""

    def format(self, record: logging.LogRecord) -> str:
        return f"<{_PRIORITIES.get(record.levelno, 3)}>{' '.join(record.getMessage().splitlines())}"


def _goes_to_journald() -> bool:
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


@contextmanager
def logging_to(handler: logging.Handler | None = None, level: int = logging.INFO) -> Iterator[None]:
    if handler is None:
        handler = logging.StreamHandler()
        plain = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S UTC")
        plain.converter = time.gmtime  # as the events' times are
        handler.setFormatter(_JournaldFormatter() if _goes_to_journald() else plain)
    log.setLevel(level)
    log.addHandler(handler)
    log.propagate = False  # influxdb-client gives the root logger a handler, which would repeat every line
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.propagate = True


def log_events(events: Sequence[Event]) -> None:
    """Cycles, strokes and parts are in the journal only."""
    for event in events:
        if not event.routine:
            level = logging.WARNING if event.type in _ALARMING else logging.INFO
            log.log(level, "%s: %s", event.station or event.test, event.describe())


def narrate(events: Sequence[Event]) -> None:
    for event in events:
        if not event.routine:
            print(f"{event.station or event.test}: {event.describe()}", flush=True)


def print_events(events: Sequence[Event]) -> None:
    if events:
        print("\n".join(event.text for event in events), flush=True)
