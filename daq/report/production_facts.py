"""What the stations made while the test counted: welds by program, parts, and dressings."""

import json
from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice

from daq.journal.search import JournalSearch
from daq.model.event_filter import EventFilter
from daq.model.events import CycleEvent, Event, PartEvent, parse_event

_MOST_PARTS = 30  # of each verdict other than ok that are listed for a station, the latest first
_NOT_OK = ("nok", "not_judged")


@dataclass(frozen=True, slots=True)
class Production:
    """One station's."""

    station: str
    welds: dict[str, Counter[str]]  # by program, then by verdict
    parts: Counter[str]  # by verdict
    parts_not_ok: list[Event]  # those that have not expired


def read_production(
    journal: JournalSearch, station: str, since: datetime | None, until: datetime | None
) -> Production:
    wanted = EventFilter((CycleEvent.type, PartEvent.type), since=since, until=until)
    welds: dict[str, Counter[str]] = {}
    parts: Counter[str] = Counter()
    for group, number in journal.count(station, wanted, "program").items():
        counts = parts if group.type == PartEvent.type else welds.setdefault(str(group.key), Counter())
        counts[group.verdict] += number
    not_ok = []
    for verdict in filter(parts.get, _NOT_OK):
        found = journal.of_station(
            station, replace(wanted, types=(PartEvent.type,), verdict=verdict), newest_first=True
        )
        not_ok += [parse_event(json.loads(body)) for body in islice(found, _MOST_PARTS)]
    return Production(station, welds, parts, sorted(not_ok, key=lambda part: part.seq))
