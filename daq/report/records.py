"""The record behind the verdict: every life, what disturbed the measurement, and the failing curves."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from daq.journal import Life
from daq.model.events import (
    SIMULATOR,
    Doubt,
    DoubtSettled,
    Dressing,
    Event,
    Failure,
    GapEvent,
    ProgramChange,
    ReferenceEvent,
    Replacement,
    Retraction,
    SensorFaultEvent,
    SensorRecovered,
    Teaching,
    WarningEvent,
)
from daq.model.rounding import amount
from daq.model.states import Status
from daq.model.wording import plural
from daq.qualification.lot_lives import LifeInTest, Place
from daq.report.facts import FailingCurve, RecordedTest, ReportFacts, of_kind
from daq.report.markup import Content, Html, join, note, section, table, tag
from daq.report.pictures import curve_figure, picture
from daq.report.wording import when

_ALL_LIVES = 300  # up to so many, every life is listed; beyond, those in the test and their neighbours
_NEIGHBOURS = 10  # at each station, before the test and after it
_MOST_EVENTS = 200  # of a kind that a loose cable can cause without end
_ADVICE = {"change_soon": "change the electrode soon", "dress_soon": "dress the electrode soon"}
_SHOWN_ELSEWHERE = (Failure, Replacement, Doubt, DoubtSettled, Dressing, WarningEvent)
_OUTSIDE = {
    Place.BEFORE: "no: before the start",
    Place.OTHER_LOT: "no: in place at the start",
    Place.DROPPED: "no: station dropped",
    Place.UNTESTED: "no",
}


def lives(facts: ReportFacts) -> Html:
    if not facts.lives:
        return section("lives", "Lives", note("No electrode has made a cycle yet."))
    test = facts.test
    shown = _near_the_test(facts.lives) if test and len(facts.lives) > _ALL_LIVES else facts.lives
    headers = ["Station", ">From cycle", ">Cycles", ">Hours", "End", "Ended", ">Gaps"]
    rows = [_life_cells(each.life, all_simulated=facts.simulated) for each in shown]
    if not test:
        return section("lives", "Lives", table(headers, rows))
    # The last column adds up to what the test went by.
    if test.record.evidence:
        column, sizes = (
            ">Counted",
            [each.exit.in_unit(facts.unit) - each.entry.in_unit(facts.unit) for each in shown],
        )
        written = "{:.0f}" if facts.unit == "cycles" else "{:.2f}"
    else:
        column, sizes, written = ">θ1", [each.exposure for each in shown], "{:.3f}"
    for row, each, size in zip(rows, shown, sizes, strict=True):
        row += [_part(each, test), written.format(size) if each.counted else ""]
    kinds = ["strong" if each.failure_counted else None if each.counted else "outside" for each in shown]
    failures = plural(sum(each.failure_counted for each in shown), "failure")
    rows.append(["Total", *[""] * 6, failures, written.format(sum(sizes))])
    left_out = len(facts.lives) - len(shown)
    rest = f"Not listed: {plural(left_out, 'life', 'lives')} further from the test. See `weldwatch lives`."
    listing = table([*headers, "In the test", column], rows, [*kinds, "total"])
    return section("lives", "Lives", listing, note(rest) if left_out else None)


def _near_the_test(lives: list[LifeInTest]) -> list[LifeInTest]:
    outside: dict[tuple[str, bool], list[int]] = defaultdict(list)
    for index, each in enumerate(lives):
        if not each.counted:
            outside[each.life.station, each.place in (Place.BEFORE, Place.OTHER_LOT)].append(index)
    far = {
        index
        for (_, before), indices in outside.items()
        for index in (indices[:-_NEIGHBOURS] if before else indices[_NEIGHBOURS:])
    }
    return [each for index, each in enumerate(lives) if index not in far]


def _life_cells(life: Life, *, all_simulated: bool) -> list[str]:
    end = life.failure or life.replacement
    outcome = "failed" if life.failed else "in use" if life.running else "changed while sound"
    if life.failure and life.failure.mode:
        outcome += f" ({life.failure.mode})"
    if end and end.by:
        outcome += f", by {end.by}" + (f": {end.reason}" if end.reason else "")
    outcome += ", in doubt" * bool(life.doubts) + ", simulated" * (
        life.source == SIMULATOR and not all_simulated
    )
    ended, gaps = when(end.time) if end else "", str(len(life.gaps) or "")
    return [life.station, str(life.first_cycle), str(life.cycles), amount(life.hours), outcome, ended, gaps]


def _part(each: LifeInTest, test: RecordedTest) -> str:
    if each.place is Place.LATER:
        return "not yet" if test.state.status is Status.RUNNING else "no: after the end"
    if not each.counted:
        return _OUTSIDE[each.place]
    entry, leaving = (amount(age.in_unit(test.terms.unit)) for age in (each.entry, each.exit))
    since = f", from age {entry}" if each.entry.cycles else ""
    return ("failure" if each.failure_counted else f"sound up to {leaving}") + since


def incidents(facts: ReportFacts) -> Html:
    def of_kinds(*kinds: type[Event]) -> list[Event]:
        return [event for event in facts.events if isinstance(event, kinds)]

    warnings = of_kind(WarningEvent, facts.events)
    routine = [event for event in warnings if event.code in _ADVICE]
    groups: list[tuple[str, Sequence[Event], int | None]] = [
        ("Retractions", of_kinds(Retraction), None),
        ("Gaps in the signal", of_kinds(GapEvent), _MOST_EVENTS),
        ("Sensor faults", of_kinds(SensorFaultEvent, SensorRecovered), _MOST_EVENTS),
        ("Station warnings", [event for event in warnings if event.code not in _ADVICE], _MOST_EVENTS),
        ("References and programs", of_kinds(Teaching, ReferenceEvent, ProgramChange), _MOST_EVENTS),
    ]
    grouped = {event.id for _, events, _ in groups for event in events}
    others = [each for each in facts.events if not (each.id in grouped or isinstance(each, _SHOWN_ELSEWHERE))]
    groups.append(("Limits, marks and other changes", others, _MOST_EVENTS))
    groups.append(("History of the test", facts.test.events if facts.test else [], None))
    parts = [join(tag("h3", title), event_table(events, most)) for title, events, most in groups if events]
    absent = ", ".join(title.lower() for title, events, _ in groups[:4] if not events)
    return section(
        "incidents",
        "Corrections and disturbances",
        tag("p", f"None {'in the test' if facts.test else 'on record'}: {absent}.") if absent else None,
        *parts,
        *_advice_given(routine),
    )


def _advice_given(warnings: list[WarningEvent]) -> Iterator[Html]:
    for code, advice in _ADVICE.items():
        if told := Counter(each.station for each in warnings if each.code == code):
            times = ", ".join(f"{station} {plural(count, 'time')}" for station, count in told.items())
            yield note(f"Operators were told to {advice}: {times}.")


def event_table(events: Sequence[Event], most: int | None = None) -> Html:
    rows = ([when(each.time), each.station or each.test or "", each.describe()] for each in events[:most])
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
        note(f"No curve is shown for {plural(missing, 'failure')}. {why}") if missing else None,
    )


def _curve_pictures(failing: Iterable[FailingCurve]) -> Iterator[Html]:
    for failure, retracted, curve in failing:
        title = f"{failure.station}, cycle {failure.cycle}" + ", retracted" * retracted
        unit = f", in {curve['unit']}" if curve.get("unit") else ""
        reasons = "; ".join(dict.fromkeys(each.get("plain") or each["text"] for each in curve["reasons"]))
        yield picture(curve_figure(curve), title, tag("b", title), f"{unit}: {reasons}")
