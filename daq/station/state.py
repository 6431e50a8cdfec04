"""A station's state as it is published: the electrode's age and condition."""

import math
from dataclasses import asdict
from functools import lru_cache

from daq.model.events import SIMULATOR, iso, moment
from daq.model.states import (
    Condition,
    CyclesLeft,
    RecommendedChange,
    StationState,
)
from daq.station.judging import Station

_LEAST_FAILURES = 5  # before which no interval is recommended


def _condition(station: Station, silence: str | None, advice: RecommendedChange | None) -> Condition:
    if station.log.failure:
        return Condition.CHANGE_NOW
    if silence:
        return Condition.NO_DATA
    if station.fault:
        return Condition.SENSOR_FAULT
    last_bad = (
        station.last_cycle is not None and station.last_cycle.verdict == "nok" and not station.log.unused
    )
    if last_bad or station.doubting.welds_are_bad or station.log.doubts:
        return Condition.CHECK
    if station.detector.taught_so_far is not None:
        return Condition.TEACHING
    due = advice is not None and station.log.age.cycles >= advice.interval
    return Condition.CHANGE_SOON if due or station.change_soon else Condition.GOOD


def published_state(station: Station, *, silence: str | None, clear_until: float) -> StationState:
    """`silence` says why no samples come, and no cycle that ended by `clear_until` is still to come."""
    log, detector, time = station.log, station.detector, station.input.time
    advice = _recommendation(tuple(log.lives), station.config.cost_ratio)
    if station.input.in_long_pause and not station.fault:
        silence = silence or "no weld has been seen for a long time"
    return StationState(
        station=station.name,
        time=None if time is None else iso(moment(time)),
        condition=_condition(station, silence, advice),
        electrode=log.born.cycles + 1,
        age=log.age.cycles,
        age_hours=log.age.hours,
        failed=log.failure is not None,
        failure=log.failure,
        doubts=list(log.doubts),
        source=log.source,
        simulated=log.source == SIMULATOR,
        remaining=CyclesLeft(**asdict(station.remaining)) if station.remaining else None,
        recommended_change=advice,
        cycles=log.now.cycles,
        hours=log.now.hours,
        failures=log.failures,
        bad_welds=station.bad_welds,
        last_bad_weld=station.last_bad_weld,
        last_cycle=station.last_cycle,
        unit=station.unit,
        program=detector.program,
        programs=sorted(detector.references),
        reference_version=detector.reference.version if detector.reference else None,
        taught_so_far=detector.taught_so_far,
        sensor_fault=station.fault,
        no_data=silence,
        began=log.began,
        seq=log.seq,
        born_hours=log.born.hours,
        clear_until=clear_until if math.isfinite(clear_until) else None,
        ended=clear_until == math.inf,
    )


@lru_cache(maxsize=1024)
def _recommendation(lives: tuple[tuple[int, bool], ...], cost_ratio: float) -> RecommendedChange | None:
    if sum(failed for _, failed in lives) < _LEAST_FAILURES:
        return None
    from analysis.life import life_data, recommended_interval

    data = life_data([cycles for cycles, _ in lives], censored=[not failed for _, failed in lives])
    policy = recommended_interval(data, cost_ratio)
    if policy is None or policy.interval is None:
        return None
    return RecommendedChange(round(policy.interval), policy.saving, cost_ratio)
