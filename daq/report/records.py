"""The record behind the verdict: every life, what disturbed the measurement, and the failing curves."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from daq.journal import Life
from daq.model.events import SIMULATOR, Json, parse_event
from daq.report.facts import Entry, FailingCurve, ReportFacts
from daq.report.markup import Content, Html, join, note, section, table, tag
from daq.report.pictures import curve_figure, picture
from daq.report.wording import amount, several, when

_ALL_LIVES = 300  # up to so many, every life is listed; beyond, those in the test and their neighbours
_NEIGHBOURS = 10  # at each station, before the test and after it
_MOST_EVENTS = 200  # of a kind that a loose cable can cause without end


def lives(facts: ReportFacts) -> Html:
    if not facts.entries:
        return section("lives", "Lives", note("No electrode has made a cycle yet."))
    test = facts.test
    shown = _near_the_test(facts.entries) if test and len(facts.entries) > _ALL_LIVES else facts.entries
    headers = ["Station", ">From cycle", ">Cycles", ">Hours", "End", "Ended", ">Gaps"]
    rows = [_life_cells(entry.life) for entry in shown]
    if not test:
        return section("lives", "Lives", table(headers, rows))
    for row, entry in zip(rows, shown, strict=True):
        row += [_part(entry, facts), f"{entry.watched.exposure:.3f}" if entry.watched else ""]
    kinds = ["strong" if e.failure_counted else None if e.watched else "outside" for e in shown]
    counted = [entry for entry in shown if entry.watched]
    failures = several(sum(entry.failure_counted for entry in counted), "failure")
    exposure = sum(entry.watched.exposure for entry in counted if entry.watched)
    rows.append(["Total", *[""] * 6, failures, f"{exposure:.3f}"])
    left_out = len(facts.entries) - len(shown)
    rest = f"Not listed: {several(left_out, 'life', 'lives')} further from the test. See `weldwatch lives`."
    listing = table([*headers, "In the test", ">θ1"], rows, [*kinds, "total"])
    return section("lives", "Lives", listing, note(rest) if left_out else None)


def _near_the_test(entries: list[Entry]) -> list[Entry]:
    outside: dict[tuple[str, bool], list[int]] = defaultdict(list)
    for index, entry in enumerate(entries):
        if not entry.watched:
            outside[entry.life.station, entry.before].append(index)
    far = {
        index
        for (_, before), indices in outside.items()
        for index in (indices[:-_NEIGHBOURS] if before else indices[_NEIGHBOURS:])
    }
    return [entry for index, entry in enumerate(entries) if index not in far]


def _life_cells(life: Life) -> list[str]:
    end = life.failure or life.replacement
    outcome = "failed" if life.failed else "in use" if life.running else "changed while sound"
    if life.failure and life.failure.mode:
        outcome += f" ({life.failure.mode})"
    if end and end.by:
        outcome += f", by {end.by}" + (f": {end.reason}" if end.reason else "")
    outcome += ", in doubt" * bool(life.doubts) + ", simulated" * (life.source == SIMULATOR)
    ended, gaps = when(end.time) if end else "", str(len(life.gaps) or "")
    return [life.station, str(life.first_cycle), str(life.cycles), f"{life.hours:.3f}", outcome, ended, gaps]


def _part(entry: Entry, facts: ReportFacts) -> str:
    assert facts.test is not None
    if entry.other_lot:
        return "no: in place at the start"
    if entry.watched is None:
        station_count = facts.test.by_station.get(entry.life.station)
        if entry.before or not station_count:
            return "no: before the start" if station_count else "no"
        if station_count["counted"]["last"] is not None:
            return "no: station dropped"
        return "not yet" if facts.test.state.status == "running" else "no: after the end"
    since = f", from age {amount(entry.watched.entry)}" if entry.watched.entry else ""
    return ("failure" if entry.failure_counted else f"sound up to {amount(entry.watched.exit)}") + since


def incidents(facts: ReportFacts) -> Html:
    own = facts.test.events if facts.test else []
    warnings = facts.events_of("warning")
    routine = [event for event in warnings if event["code"] == "change_soon"]
    groups = [
        ("Retractions", facts.events_of("retraction"), None),
        ("Gaps in the signal", facts.events_of("gap"), _MOST_EVENTS),
        ("Sensor faults", facts.events_of("sensor_fault", "sensor_recovered"), _MOST_EVENTS),
        ("Station warnings", [event for event in warnings if event["code"] != "change_soon"], _MOST_EVENTS),
        ("References and programs", facts.events_of("teaching", "reference", "program"), _MOST_EVENTS),
        *([("History of the test", own, None)] if facts.test else []),
    ]
    parts = [join(tag("h3", title), event_table(events, most)) for title, events, most in groups if events]
    absent = ", ".join(title.lower() for title, events, _ in groups[:4] if not events)
    advised = Counter(event["station"] for event in routine)
    advice = ", ".join(f"{station} {several(count, 'time')}" for station, count in advised.items())
    return section(
        "incidents",
        "Corrections and disturbances",
        tag("p", f"None {'in the test' if facts.test else 'on record'}: {absent}.") if absent else None,
        *parts,
        note(f"Operators were told to change the electrode soon: {advice}.") if advice else None,
    )


def event_table(events: list[Json], most: int | None = None) -> Html:
    rows = (
        [when(e["time"]), e.get("station") or e["test"], parse_event(e).describe()] for e in events[:most]
    )
    rest = len(events[most:]) if most else 0
    more = note(f"And {rest} more, which `weldwatch events` lists.") if rest else None
    return tag("div", table(["Time", "Where", "What"], rows), more, kind="events")


def curves(facts: ReportFacts) -> Content:
    missing = facts.failures_without_curve
    if not facts.curves and not missing:
        return None
    legend = (
        "The first failing cycle (black) over the reference (dashed) and its band (blue). "
        "Red points lie outside the band."
    )
    why = "Only the latest are drawn, and a failure that an operator marks on a good weld has none."
    if facts.role == "fleet":
        why = "Curves stay with the stations' own daemons."
    return section(
        "curves",
        "Failing curves",
        note(legend) if facts.curves else None,
        tag("div", *_curve_pictures(facts.curves), kind="gallery"),
        note(f"No curve is shown for {several(missing, 'failure')}. {why}") if missing else None,
    )


def _curve_pictures(failing: Iterable[FailingCurve]) -> Iterator[Html]:
    for failure, retracted, curve in failing:
        title = f"{failure['station']}, cycle {failure['cycle']}" + ", retracted" * retracted
        unit = f", in {curve['unit']}" if curve.get("unit") else ""
        reasons = "; ".join(reason["text"] for reason in curve["reasons"])
        yield picture(curve_figure(curve), title, tag("b", title), f"{unit}: {reasons}")
