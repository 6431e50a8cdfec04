"""The verdict, what to know before signing it, and the plan that it was reached under."""

import math
from collections.abc import Iterator
from contextlib import suppress

from analysis.sequential import ExposureModel, risks_under_shape
from daq.errors import InputError
from daq.model.events import iso, parse_event
from daq.model.wording import span
from daq.plots.sequential import sequential_chart
from daq.report.doubts import cautions_about_doubts
from daq.report.facts import RecordedTest, ReportFacts
from daq.report.markup import Content, Html, cautions, fact_list, join, note, section, table, tag
from daq.report.pictures import picture
from daq.report.wording import amount, several, share, when

_TITLES = {
    "accepted": "Accepted",
    "rejected": "Rejected",
    "running": "No verdict yet",
    "aborted": "Aborted: no verdict",
    "ready": "Not started",
}
_MODELS = {
    "renewal": "renewal: each electrode starts at age zero",
    "minimal-repair": "minimal repair: the machine goes on as old after a failure",
}
_FEWEST_ROWS = 15  # of failures in the chart
_SHAPE_ERROR = 1.25  # the factor by which the shape is taken to be off, in the table of risks


def verdict(facts: ReportFacts) -> Html:
    test = facts.test
    status = test.state.status.value if test else "none"
    title = _TITLES[status] if test else "No test"
    gist = _gist(test) if test else "This data folder holds no test. The report is a record of its lives."
    if facts.simulated:
        title, status = f"{title} (simulated)", "simulated"
        gist = f"The signal is simulated, so this says nothing of a real lot. {gist}"
    listed = cautions(_cautions(facts))
    return tag(
        "section",
        tag("div", tag("strong", title), tag("p", gist), kind=f"verdict {status}"),
        fact_list(_outcome(test)) if test else None,
        listed and join(tag("h3", "Before you sign"), listed),
        id="verdict",
    )


def _gist(test: RecordedTest) -> str:
    plan, state = test.plan, test.state
    promise = f"the promised mean life of {amount(plan.mtbf, state.unit)}"
    bad = amount(plan.mtbf / plan.ratio, state.unit)
    risks = {
        "producer": share(state.plan.true_producer_risk),
        "consumer": share(state.plan.true_consumer_risk),
    }
    match state.status:
        case "accepted":
            return (
                f"The lot passes the test of {promise}. This plan accepts {risks['consumer']} of lots "
                f"whose mean life is only {bad}."
            )
        case "rejected":
            return (
                f"The lot fails the test of {promise}. This plan rejects {risks['producer']} of lots "
                "that just keep the promise."
            )
        case "running" if _is_held(test):
            return f"The test of {promise} waits for a person's answer. This is an interim report."
        case "running":
            return f"The test of {promise} is still running. This is an interim report."
        case "aborted":
            return f"The test of {promise} was stopped before it reached a boundary."
    return f"The test of {promise} waits for the command to start."


def _is_held(test: RecordedTest) -> bool:
    return any(each.why in ("doubt", "lost_verdict") for each in test.state.waiting_for)


def _outcome(test: RecordedTest) -> Iterator[tuple[str, Content]]:
    state, unit = test.state, test.state.unit
    yield "Stations", ", ".join(state.stations)
    if not test.by_station:
        return
    if starts := test.events_of("test_started"):
        yield "Started", when(starts[-1]["time"])
    if decision := state.decided:
        place = f", at cycle {decision.cycle} of {decision.decided_by}"
        yield "Decided", join(when(iso(decision.time)), place)
    if state.status == "aborted":
        abort = test.events_of("test_aborted")[-1]
        yield "Stopped", join(when(abort["time"]), f", {parse_event(abort).describe()}")
    # A verdict that was lost and then kept rests on more than the journal holds.
    failures, exposure = (decision or state).failures, (decision or state).exposure_theta1
    yield "Evidence", f"{several(failures, 'failure')} in {amount(exposure, 'θ1')}"
    yield "Boundary", _boundary(test, failures)
    if decision:
        life = decision.mean_life
        estimate = amount(life["estimate"], unit) if life["estimate"] else "no estimate without a failure"
        limits = f"{amount(life['lower'] or 0)} to {amount(life['upper'], unit)}"
        yield "Mean life", f"{estimate}; {share(life['confidence'])} limits {limits}, allowing for the stop"
        yield "Decision id", decision.id
    yield "Waiting for", "; ".join(each.describe() for each in state.waiting_for)
    if _is_held(test):
        return
    if state.left_to_accept is not None:
        each = " on each station" * (len(state.stations) > 1)
        yield "Accepts after", f"{amount(state.left_to_accept)} more {unit}{each}, if nothing fails"
    if chance := state.chance_of_acceptance:
        good, bad = share(chance.if_good), share(chance.if_bad)
        yield "Chance to accept", f"{good} for a good lot, {bad} for a bad one"


def _boundary(test: RecordedTest, failures: int) -> str | None:
    """The line that the evidence can be checked against by hand."""
    plan = test.plan
    if test.state.status != "rejected":
        at = plan.accept_at(failures)
        return (
            f"with {several(failures, 'failure')}, it accepts at {amount(at, 'θ1')}"
            if at < math.inf
            else None
        )
    if failures >= plan.max_failures:
        return f"failure {failures} rejects whenever it comes"
    return f"failure {failures} rejects up to {amount(plan.boundaries[failures].reject, 'θ1')}"


def _cautions(facts: ReportFacts) -> Iterator[str]:
    yield from cautions_about_doubts(facts)
    if facts.test:
        yield from _cautions_about_test(facts, facts.test)
    if retractions := [e for e in facts.events_of("retraction") if e["what"] != "doubt_settled"]:
        yield f"An operator made {several(len(retractions), 'retraction')} of a failure or a change."
    if gaps := facts.events_of("gap"):
        known = [gap["seconds"] for gap in gaps if gap["seconds"] is not None]
        length = f", {'' if len(known) == len(gaps) else 'at least '}{span(sum(known))} in all" * bool(known)
        yield (
            f"The signal had {several(len(gaps), 'gap')}{length}. Cycles made then were not counted, so "
            "lives may be too short, and a failure with a change of electrode may have gone unseen."
        )
    if faults := facts.events_of("sensor_fault"):
        yield f"The sensor had {several(len(faults), 'fault')}. Welds made then could not be judged."
    # Release 0.1.0 only warned of such a change. Now it opens a doubt, which is listed with its answer.
    doubted = {(each.doubt["station"], each.doubt["time"]) for each in facts.doubts}
    warnings = (e for e in facts.events_of("warning") if (e["station"], e["time"]) not in doubted)
    if suspect := [e for e in warnings if e["code"] == "replaced_while_suspect"]:
        yield f"{several(len(suspect), 'electrode')} making bad welds came out as sound: see the warnings."
    if facts.later_changes:
        yield "The settings of a station have changed along the way: see the settings."


def _lost_verdicts(test: RecordedTest) -> Iterator[str]:
    for lost in (event["lost"] for event in test.events_of("verdict_lost")):
        text = f"A decision to {lost['decision']} ({lost['id']}) was published, and this journal has lost it."
        end = next((event for event in test.events if event.get("supersedes") == lost["id"]), None)
        if end is None:
            yield f"{text} A person must say whether it holds."
        elif end["type"] == "retraction":
            yield f"{text} It was withdrawn by {end['by']}: {end['reason']}"
        else:
            yield f"{text} The decision {end['id']} says the same, and takes its place."


def _cautions_about_test(facts: ReportFacts, test: RecordedTest) -> Iterator[str]:
    state = test.state
    yield from _lost_verdicts(test)
    for old in test.events_of("decision"):
        if old["id"] != (state.decided and state.decided.id):
            yield (
                f"An earlier decision to {old['decision']} ({old['id']}) is superseded after a correction. "
                "A report that shows it is void."
            )
    if (starts := len(test.events_of("test_started"))) > 1:
        yield (
            f"The test was started {starts} times, and only its last run counts here. "
            "The risks do not allow for starting again."
        )
    if state.dropped:
        yield f"Dropped from the test by an operator: {', '.join(state.dropped)}."
    exposure = sum(entry.watched.exposure for entry in facts.entries if entry.watched)
    failures = sum(entry.failure_counted for entry in facts.entries)
    overlooked = any(e["code"] == "late_correction" for e in test.events_of("warning"))
    same = failures == state.failures and math.isclose(exposure, state.exposure_theta1, rel_tol=1e-6)
    blind = any(
        station_count["counted"]["blind"] or station_count["counted"]["unseen"]
        for station_count in test.by_station.values()
    )
    if blind:
        yield "The list of lives includes a few invalid cycles that the test left out: its total is higher."
    if overlooked or not (same or blind):
        yield (
            "The lives were corrected after the test could no longer be counted again. "
            "The list of lives shows them as they stand now, and the verdict does not."
        )
    yield from dict.fromkeys([*state.warnings, *(state.decided.warnings if state.decided else ())])


def chart(test: RecordedTest) -> Html:
    state = test.state
    path = [(failure.exposure_theta1, count) for count, failure in enumerate(state.path, 1)]
    path += [(state.exposure_theta1, state.failures)] if test.by_station else []
    caption = (
        "The path goes right as the electrodes work, and up at each failure, until it enters a zone. "
        "Exposure is the sum of age to the power of the shape; a bad lot has one failure in each θ1 of it."
    )
    figure = sequential_chart(test.plan, path, state.unit)
    figure.set_size_inches(9, 4.4)
    rows = 2 * state.failures + _FEWEST_ROWS
    reach = 1.08 * max(test.plan.accept_at(rows), state.exposure_theta1)
    if 2 * rows < test.plan.max_failures and math.isfinite(reach):  # the path would vanish in a corner
        figure.axes[0].set(xlim=(0, reach), ylim=(-0.5, rows))
        caption += " Only the first part of the plan is drawn."
    return section("chart", "Course of the test", picture(figure, "The test's zones and its path", caption))


def plan_and_risks(test: RecordedTest) -> Html:
    plan, state = test.plan, test.state
    terms = fact_list(
        [
            ("Good lot", f"mean life {amount(plan.mtbf, state.unit)}"),
            ("Bad lot", f"mean life {amount(plan.mtbf / plan.ratio, state.unit)}, ratio {plan.ratio:g}"),
            ("Lives", f"Weibull with shape {plan.shape:g}, taken as known"),
            ("Exposure", _MODELS[state.exposure_model]),
            ("Method", plan.method.value),
            ("Ends by", f"failure {plan.max_failures}, or {amount(plan.max_exposure, 'θ1')}"),
        ]
    )
    true = state.plan
    rows = [
        ["Asked for", share(plan.producer_risk), share(plan.consumer_risk)],
        ["True, for this plan", share(true.true_producer_risk), share(true.true_consumer_risk)],
    ]
    for shape in (plan.shape / _SHAPE_ERROR, plan.shape * _SHAPE_ERROR):
        with suppress(InputError):  # the plan's own shape is at an end of the range
            risks = risks_under_shape(plan, shape, ExposureModel(state.exposure_model))
            label = f"If the shape is really {shape:.3g}"
            rows.append([label, share(risks.producer), share(risks.consumer)])
    headers = ["Risk", ">Producer's: a good lot rejected", ">Consumer's: a bad lot accepted"]
    risk_table = table(headers, rows, [None, "strong", None, None])
    remark = note("The risks under another shape are those of a single station, and may be simulated.")
    return section("plan", "Plan and true risks", terms, risk_table, remark)
