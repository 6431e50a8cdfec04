"""A test's state as it is published: where it stands between its boundaries."""

import math
from functools import lru_cache

from analysis.sequential import Plan, chance_of_acceptance, plan_warnings, time_to_acceptance, true_risks
from daq.model.events import EVENT_VERSION, Json, finite
from daq.qualification.lot_decision import Qualification, Status
from daq.qualification.station_count import StationCount

_USUAL_LAG = 10.0  # seconds by which stations trail each other without anyone being waited for


def published_state(test: Qualification) -> Json:
    plan, failures = test.terms.plan, len(test.record.failures)
    summary, warnings = _summary(plan)
    state: Json = {
        "v": EVENT_VERSION,
        "test": test.name,
        "status": test.status.value,
        "decision": test.decision.decision if test.decision else "continue",
        "decided": test.decision.to_json() if test.decision else None,
        "stations": list(test.terms.stations),
        "dropped": [
            station
            for station, station_count in test.by_station.items()
            if station_count.counted.last is not None
        ],
        "unit": test.terms.unit,
        "exposure_model": test.terms.exposure,
        "plan": summary,
        "failures": failures,
        "exposure": finite(test.record.exposure * plan.theta1),
        "exposure_theta1": test.record.exposure,
        "accept_at_theta1": finite(plan.accept_at(failures)),
        "next_failure_rejects": test.status is Status.RUNNING
        and plan.rejects(failures + 1, test.record.exposure),
        "left_to_accept": None,
        "chance_of_acceptance": None,
        "waiting_for": _waiting_for(test),
        "doubts": [doubt.to_json() for doubt in test.doubts],
        "lost_verdict": test.lost.to_json() if test.lost else None,
        "simulated": test.simulated,
        "enter": test.terms.settings.get("enter", "now"),
        "path": [
            {"exposure_theta1": exposure, "station": station, "cycle": cycle}
            for exposure, station, cycle in test.record.failures
        ],
        "warnings": [*warnings, *filter(None, [test.shape_warning]), *test.reservations],
    }
    return state | _outlook(test) if test.status is Status.RUNNING else state


def _outlook(test: Qualification) -> Json:
    plan, failures = test.terms.plan, len(test.record.failures)
    # A failed electrode is about to make way for a new one; a machine under minimal repair stays as old.
    ages = [
        0.0 if not station_count.running and test.terms.exposure == "renewal" else station_count.counted.clock
        for station_count in test.by_station.values()
        if station_count.counted.last is None
    ]
    left = finite(time_to_acceptance(plan, failures, test.record.exposure, ages))
    return {
        "left_to_accept": math.ceil(left - 1e-9) if left and test.terms.unit == "cycles" else left,
        "chance_of_acceptance": {
            "if_good": chance_of_acceptance(plan, failures, test.record.exposure, plan.mtbf),
            "if_bad": chance_of_acceptance(plan, failures, test.record.exposure, plan.mtbf / plan.ratio),
        },
    }


def _waiting_for(test: Qualification) -> list[Json]:
    awaited = [(test.lost.decided_by, "lost_verdict")] if test.lost else []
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
    return [{"station": station, "why": why} for station, why in awaited]


def _holds_up(station_count: StationCount, newest: float) -> bool:
    if (
        station_count.unsettled and station_count.counted.heard_until == math.inf
    ):  # its source has ended on a bad weld
        return True
    return not station_count.ready and (
        station_count.next_time < newest - _USUAL_LAG or station_count.next_time == -math.inf
    )


@lru_cache(maxsize=64)
def _summary(plan: Plan) -> tuple[Json, list[str]]:
    risks = true_risks(plan)
    return {
        "method": plan.method.value,
        "mtbf": plan.mtbf,
        "ratio": plan.ratio,
        "shape": plan.shape,
        "producer_risk": plan.producer_risk,
        "consumer_risk": plan.consumer_risk,
        "true_producer_risk": risks.producer,
        "true_consumer_risk": risks.consumer,
        "theta1": plan.theta1,
        "max_failures": plan.max_failures,
        "max_exposure_theta1": plan.max_exposure,
    }, plan_warnings(plan)
