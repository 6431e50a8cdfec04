"""A test's state as it is published: where it stands between its boundaries."""

import math
from dataclasses import replace
from functools import lru_cache

from analysis.sequential import Plan, RangePlan, plan_warnings
from daq.model.events import finite
from daq.model.states import (
    Awaited,
    FailureOnPath,
    LotTestState,
    PlanSummary,
    Status,
    WaitReason,
)
from daq.qualification import outlook
from daq.qualification.lot_decision import Qualification
from daq.qualification.outcome import stated_risks
from daq.qualification.station_count import StationCount

_USUAL_LAG = 10.0  # seconds by which stations trail each other without anyone being waited for


def published_state(test: Qualification) -> LotTestState:
    terms, record, running = test.terms, test.record, test.status is Status.RUNNING
    plan, failures = terms.plan, len(record.failures)
    summary, warnings = _summary(plan, terms.unit)
    left = outlook.left_to_accept(record) if running else None
    for_lot, against_lot = record.odds
    return LotTestState(
        test=test.name,
        labels=test.labels,
        status=test.status,
        decision=test.decision.decision if test.decision else "continue",
        decided=test.decision,
        summary=(test.decision and test.decision.evidence) or test.summary,
        progress=outlook.progress(record, left) if running else float(test.decision is not None),
        stations=list(terms.stations),
        dropped=[name for name, each in test.by_station.items() if each.counted.last is not None],
        unit=terms.unit,
        exposure_model=terms.exposure,
        plan=summary,
        electrodes=record.electrodes,
        counted=record.watched,
        failures=failures,
        exposure=finite(record.exposure * plan.theta1) if isinstance(plan, Plan) else None,
        exposure_theta1=record.exposure if isinstance(plan, Plan) else None,
        accept_at_theta1=finite(plan.accept_at(failures)) if isinstance(plan, Plan) else None,
        evidence_for=for_lot,
        evidence_against=against_lot,
        next_failure_rejects=running and outlook.next_failure_rejects(record),
        left_to_accept=left,
        chance_of_acceptance=outlook.chance_to_accept(record) if running else None,
        waiting_for=_waiting_for(test),
        doubts=list(test.doubts),
        lost_verdict=test.lost,
        simulated=test.simulated,
        enter=terms.enter,
        path=[
            FailureOnPath(None if record.evidence else each.exposure, *each[1:]) for each in record.failures
        ],
        warnings=[*warnings, *filter(None, [test.shape_warning]), *test.reservations],
    )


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
            doubted = (doubt.station for doubt in test.counted_doubts if doubt.station)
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
    if station_count.unsettled and station_count.counted.heard_until == math.inf:
        return True  # its source has ended on a bad weld
    return not station_count.ready and (
        station_count.next_time < newest - _USUAL_LAG or station_count.next_time == -math.inf
    )


@lru_cache(maxsize=64)
def _summary(plan: Plan | RangePlan, unit: str) -> tuple[PlanSummary, list[str]]:
    risks = stated_risks(plan)
    summary = PlanSummary(
        method=plan.method.value,
        mtbf=plan.mtbf,
        ratio=plan.ratio,
        producer_risk=plan.producer_risk,
        consumer_risk=plan.consumer_risk,
        true_producer_risk=risks.producer,
        true_consumer_risk=risks.consumer,
    )
    if isinstance(plan, RangePlan):
        summary = replace(
            summary,
            shape_range=list(plan.shape_range),
            evidence_to_accept=plan.evidence_to_accept,
            evidence_to_reject=plan.evidence_to_reject,
        )
    else:
        summary = replace(
            summary,
            shape=plan.shape,
            theta1=plan.theta1,
            max_failures=plan.max_failures,
            max_exposure_theta1=plan.max_exposure,
        )
    return summary, plan_warnings(plan, unit)
