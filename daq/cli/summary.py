"""Stations, tests and lives as tables for people."""

from collections.abc import Collection, Sequence
from datetime import UTC, datetime

from daq.app.lives_export import outcome
from daq.cli.output import console, number, print_facts, print_table, warn
from daq.model.events import MeanLife, iso
from daq.model.lives import Life
from daq.model.states import LotTestState, StationState
from daq.model.wording import listing


def clock(time: str | None) -> str:
    """An event's time, to the second and with its zone."""
    return f"{datetime.fromisoformat(time).astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC" if time else "-"


def print_stations(states: Collection[StationState]) -> None:
    rows = []
    for state in states:
        left, advice = state.remaining, state.recommended_change
        rows.append(
            [
                state.station + " (simulated)" * state.simulated,
                state.condition.replace("_", " "),
                str(state.age),
                f"{left.cycles} ({left.lower} to {left.upper})" if left else "-",
                str(advice.interval) if advice else "-",
                str(state.cycles),
                str(state.failures),
                state.program,
                state.no_data or state.sensor_fault or "",
            ]
        )
    headers = [
        "station",
        "condition",
        ">age",
        ">cycles left",
        ">change at",
        ">cycles",
        ">failures",
        "program",
        "",
    ]
    print_table(headers, rows)
    for doubt in (doubt for state in states for doubt in state.doubts):
        console().print(f"DOUBT at {doubt.station}, cycle {doubt.cycle}: {doubt.reason}.", style="bold")
        console().print(f"  {doubt.advice}")


def print_test(state: LotTestState, *, planned: bool = False) -> None:
    """`planned` is for a test that may not have begun yet."""
    plan, unit = state.plan, state.unit
    risks = {
        "producer risk": (plan.true_producer_risk, plan.producer_risk),
        "consumer risk": (plan.true_consumer_risk, plan.consumer_risk),
    }
    facts = [
        ("promise", f"mean life {number(plan.mtbf)} {unit} on {listing(state.stations)}"),
        *((label, f"{true:.1%} (asked for: {asked:.1%})") for label, (true, asked) in risks.items()),
        ("failures", f"{state.failures} (number {plan.max_failures} always rejects)"),
        (
            "exposure",
            f"{number(state.exposure_theta1, 4)} θ1 of at most {number(plan.max_exposure_theta1, 4)}",
        ),
    ]
    if state.left_to_accept is not None:
        each = " on each station" * (len(state.stations) > 1)
        facts.append(("accepts after", f"{number(state.left_to_accept)} more {unit}{each}, if nothing fails"))
    if chance := state.chance_of_acceptance:
        facts.append(
            (
                "chance to accept",
                f"{chance.if_good:.0%} for a good lot, {chance.if_bad:.0%} for a bad one",
            )
        )
    facts += [("waiting", awaited.describe()) for awaited in state.waiting_for if not planned]
    if lost := state.lost_verdict:
        commands = f"`weldwatch test keep {state.test}` or `weldwatch test supersede {state.test}`"
        facts.append(("lost verdict", f"{lost.decision.upper()} of {clock(iso(lost.time))}. Use {commands}."))
    facts += [("doubt", f"{each.station}, cycle {each.cycle}") for each in state.doubts]
    facts += [("dropped", station) for station in state.dropped]
    if decided := state.decided:
        facts.append(
            (
                "decided",
                f"{clock(iso(decided.time))}, at cycle {decided.cycle} of {decided.decided_by}",
            )
        )
        facts.append(("mean life", _mean_life(decided.mean_life, unit)))
    fresh = planned and not state.exposure_theta1
    status = "" if fresh else f": {state.status.upper()}"
    print_facts(facts, f"Test {state.test}{status}" + " (simulated)" * state.simulated)
    for warning in state.warnings:
        warn(f"{state.test}: {warning}")


def _mean_life(life: MeanLife, unit: str) -> str:
    estimate, lower, upper = (
        each and number(each, 4) for each in (life["estimate"], life["lower"], life["upper"])
    )
    limits = f"{lower or 0} to {upper}" if upper else f"at least {lower or 0}"
    return (
        f"{f'{estimate} {unit}, ' if estimate else ''}{limits} {unit} at {life['confidence']:.0%} confidence"
    )


def print_lives(lives: Sequence[Life], title: str | None = None) -> None:
    rows = (
        [
            life.station,
            str(life.first_cycle),
            str(life.cycles),
            number(life.hours, 4),
            outcome(life),
            (life.failure and life.failure.mode) or "",
            clock(life.ended.isoformat() if life.ended else None),
            str(len(life.gaps) or ""),
            str(len(life.sensor_faults) or ""),
        ]
        for life in lives
    )
    print_table(
        ["station", ">from cycle", ">cycles", ">hours", "end", "mode", "ended", ">gaps", ">faults"],
        rows,
        title,
    )
