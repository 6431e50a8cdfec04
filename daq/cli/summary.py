"""Stations, tests and lives as tables for people."""

from collections.abc import Collection, Sequence

from daq.cli.output import console, number, print_facts, print_table, warn
from daq.model.descriptions import awaited, listing
from daq.model.events import Json
from daq.model.lives import Life


def clock(time: str | None) -> str:
    """An event's time, to the second and in UTC."""
    return time[:19].replace("T", " ") if time else "-"


def print_stations(states: Collection[Json]) -> None:
    rows = []
    for state in states:
        left, advice = state.get("remaining"), state.get("recommended_change")
        rows.append(
            [
                state["station"] + " (simulated)" * state.get("simulated", False),
                state["condition"].replace("_", " "),
                str(state["age"]),
                f"{left['cycles']} ({left['lower']} to {left['upper']})" if left else "-",
                str(advice["interval"]) if advice else "-",
                str(state["cycles"]),
                str(state["failures"]),
                state.get("program", ""),
                state.get("no_data") or state.get("sensor_fault") or "",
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
    for doubt in (doubt for state in states for doubt in state.get("doubts", ())):
        console().print(
            f"DOUBT at {doubt['station']}, cycle {doubt['cycle']}: {doubt['reason']}.", style="bold"
        )
        console().print(f"  {doubt['advice']}")


def print_test(state: Json, *, planned: bool = False) -> None:
    """`planned` is for a test that may not have begun yet."""
    plan, unit = state["plan"], state["unit"]
    facts = [
        ("promise", f"mean life {number(plan['mtbf'])} {unit} on {listing(state['stations'])}"),
        *(
            (f"{side} risk", f"{plan[f'true_{side}_risk']:.1%} (asked for: {plan[f'{side}_risk']:.1%})")
            for side in ("producer", "consumer")
        ),
        ("failures", f"{state['failures']} (number {plan['max_failures']} always rejects)"),
        (
            "exposure",
            f"{number(state['exposure_theta1'], 4)} θ1 of at most {number(plan['max_exposure_theta1'], 4)}",
        ),
    ]
    if state["left_to_accept"] is not None:
        each = " on each station" * (len(state["stations"]) > 1)
        facts.append(
            ("accepts after", f"{number(state['left_to_accept'])} more {unit}{each}, if nothing fails")
        )
    if chance := state["chance_of_acceptance"]:
        facts.append(
            (
                "chance to accept",
                f"{chance['if_good']:.0%} for a good lot, {chance['if_bad']:.0%} for a bad one",
            )
        )
    for each in () if planned else state["waiting_for"]:
        facts.append(("waiting", awaited(each)))
    if lost := state.get("lost_verdict"):
        commands = f"`weldwatch test keep {state['test']}` or `weldwatch test supersede {state['test']}`"
        facts.append(
            ("lost verdict", f"{lost['decision'].upper()} of {clock(lost['time'])} UTC. Use {commands}.")
        )
    facts += [("doubt", f"{each['station']}, cycle {each['cycle']}") for each in state.get("doubts", ())]
    facts += [("dropped", station) for station in state["dropped"]]
    if decided := state["decided"]:
        facts.append(
            (
                "decided",
                f"{clock(decided['time'])} UTC, at cycle {decided['cycle']} of {decided['decided_by']}",
            )
        )
        facts.append(("mean life", _mean_life(decided["mean_life"], unit)))
    fresh = planned and not state["exposure_theta1"]
    status = "" if fresh else f": {state['status'].upper()}"
    print_facts(facts, f"Test {state['test']}{status}" + " (simulated)" * state.get("simulated", False))
    for warning in state["warnings"]:
        warn(f"{state['test']}: {warning}")


def _mean_life(life: Json, unit: str) -> str:
    estimate, lower, upper = (life[key] and number(life[key], 4) for key in ("estimate", "lower", "upper"))
    limits = f"{lower or 0} to {upper}" if upper else f"at least {lower or 0}"
    return (
        f"{f'{estimate} {unit}, ' if estimate else ''}{limits} {unit} at {life['confidence']:.0%} confidence"
    )


def outcome(life: Life) -> str:
    return "failed" if life.failed else "running" if life.running else "removed"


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
        ["station", ">from cycle", ">cycles", ">hours", "end", "mode", "ended (UTC)", ">gaps", ">faults"],
        rows,
        title,
    )
