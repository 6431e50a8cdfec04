"""A test's state as it is published: where it stands between its boundaries."""

import math
from functools import lru_cache, partial

from analysis.sequential import Plan, chance_of_acceptance, plan_warnings, time_to_acceptance, true_risks
from daq.model.events import finite
from daq.model.states import (
    Awaited,
    ChanceOfAcceptance,
    FailureOnPath,
    LotTestState,
    PlanSummary,
    Status,
    WaitReason,
)
from daq.qualification.lot_decision import Qualification
from daq.qualification.station_count import StationCount

_USUAL_LAG = 10.0  # seconds by which stations trail each other without anyone being waited for


def published_state(test: Qualification) -> LotTestState:
    plan, record, running = test.terms.plan, test.record, test.status is Status.RUNNING
    failures, (summary, warnings) = len(record.failures), _summary(plan)
    return LotTestState(
        test=test.name,
        status=test.status,
        decision=test.decision.decision if test.decision else "continue",
        decided=test.decision,
        stations=list(test.terms.stations),
        dropped=[name for name, each in test.by_station.items() if each.counted.last is not None],
        unit=test.terms.unit,
        exposure_model=test.terms.exposure,
        plan=summary,
        failures=failures,
        exposure=finite(record.exposure * plan.theta1),
        exposure_theta1=record.exposure,
        accept_at_theta1=finite(plan.accept_at(failures)),
        next_failure_rejects=running and plan.rejects(failures + 1, record.exposure),
        left_to_accept=_left_to_accept(test) if running else None,
        chance_of_acceptance=_chance_of_acceptance(test) if running else None,
        waiting_for=_waiting_for(test),
        doubts=list(test.doubts),
        lost_verdict=test.lost,
        simulated=test.simulated,
        enter=test.terms.settings.get("enter", "now"),
        path=[FailureOnPath(*failure) for failure in record.failures],
        warnings=[*warnings, *filter(None, [test.shape_warning]), *test.reservations],
    )


def _left_to_accept(test: Qualification) -> float | None:
    # A failed electrode is about to make way for a new one; a machine under minimal repair stays as old.
    ages = [
        0.0 if not each.running and test.terms.exposure == "renewal" else each.counted.clock
        for each in test.by_station.values()
        if each.counted.last is None
    ]
    left = finite(time_to_acceptance(test.terms.plan, len(test.record.failures), test.record.exposure, ages))
    return math.ceil(left - 1e-9) if left and test.terms.unit == "cycles" else left


def _chance_of_acceptance(test: Qualification) -> ChanceOfAcceptance:
    plan = test.terms.plan
    if_mean_life_is = partial(chance_of_acceptance, plan, len(test.record.failures), test.record.exposure)
    return ChanceOfAcceptance(if_mean_life_is(plan.mtbf), if_mean_life_is(plan.mtbf / plan.ratio))


def _waiting_for(test: Qualification) -> list[Awaited]:
    awaited: list[tuple[str, WaitReason]] = [(test.lost.decided_by, "lost_verdict")] if test.lost else []
    if test.busy:
        stations = {
            name
            for count in test.counts
            for name, station_count in count.by_station.items()
            if station_count.must_read
        }
        awaited += [(station, "recount") for station in sorted(stations)]
    elif test.status is Status.RUNNING:
        if test.held_by_doubts:
            doubted = (d.station for d in test.doubts if d.station and test.has_counted(d.station, d.cycle))
            awaited += [(station, "doubt") for station in dict.fromkeys(doubted)]
        by_station = next((count.by_station for count in test.counts if not count.crossing), {})
        newest = max((station_count.latest_time for station_count in by_station.values()), default=0.0)
        awaited += [
            (station, "suspect" if station_count.unsettled else "silent")
            for station, station_count in by_station.items()
            if _holds_up(station_count, newest)
        ]
    return [Awaited(station, why) for station, why in awaited]


def _holds_up(station_count: StationCount, newest: float) -> bool:
    if (
        station_count.unsettled and station_count.counted.heard_until == math.inf
    ):  # its source has ended on a bad weld
        return True
    return not station_count.ready and (
        station_count.next_time < newest - _USUAL_LAG or station_count.next_time == -math.inf
    )


@lru_cache(maxsize=64)
def _summary(plan: Plan) -> tuple[PlanSummary, list[str]]:
    risks = true_risks(plan)
    return PlanSummary(
        method=plan.method.value,
        mtbf=plan.mtbf,
        ratio=plan.ratio,
        shape=plan.shape,
        producer_risk=plan.producer_risk,
        consumer_risk=plan.consumer_risk,
        true_producer_risk=risks.producer,
        true_consumer_risk=risks.consumer,
        theta1=plan.theta1,
        max_failures=plan.max_failures,
        max_exposure_theta1=plan.max_exposure,
    ), plan_warnings(plan)
