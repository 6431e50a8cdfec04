"""The service's log, and its list of what is wrong at the moment."""

import logging
import threading
import time
from collections import defaultdict, deque

log = logging.getLogger("weldwatch")

_LOG_LINES, _LOG_WINDOW = 6, 3600.0  # for each part, so that a flapping link can't flood the log


class Problems:
    """What is wrong now, by part of the service. Any thread may report."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._now: dict[str, str] = {}
        self._kinds: dict[str, str] = {}
        self._logged: dict[str, str] = {}  # kinds
        self._times: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_LOG_LINES))

    def report(self, part: str, problem: str | None, kind: str | None = None) -> None:
        """Set the part's problem, or clear it with None. Of a run of one `kind`, the first is logged."""
        with self._lock:
            if problem is None:
                self._now.pop(part, None)
                self._kinds.pop(part, None)
            else:
                self._now[part], self._kinds[part] = problem, kind or problem
            self._log(part)

    def forget(self, name: str) -> None:
        """Drop the problems of a stopped part and of its own parts, without calling them solved."""
        with self._lock:
            for table in (self._now, self._kinds, self._logged):
                for part in [part for part in table if part.partition(" ")[0] == name]:
                    del table[part]

    def current(self) -> dict[str, str]:
        with self._lock:
            for part in self._now.keys() | self._logged.keys():
                self._log(part)  # a change that was held back
            return dict(self._now)

    def _log(self, part: str) -> None:
        problem = self._now.get(part)
        if self._kinds.get(part) == self._logged.get(part):
            return
        times, now = self._times[part], time.monotonic()
        if len(times) == _LOG_LINES and now - times[0] < _LOG_WINDOW:
            return
        times.append(now)
        if problem is None:
            del self._logged[part]
            log.info("%s: working again", part)
        else:
            self._logged[part] = self._kinds[part]
            log.error("%s: %s", part, problem)
