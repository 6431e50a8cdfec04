"""A station's state as it is published: the electrode's age and condition."""

import math
from dataclasses import asdict
from enum import StrEnum
from functools import lru_cache

from daq.model.events import EVENT_VERSION, SIMULATOR, Json, iso, moment
from daq.station.judging import Station

_LEAST_FAILURES = 5  # before which no interval is recommended


class Condition(StrEnum):
    GOOD = "good"
    CHECK = "check"
    TEACHING = "teaching"
    CHANGE_SOON = "change_soon"
    CHANGE_NOW = "change_now"
    SENSOR_FAULT = "sensor_fault"
    NO_DATA = "no_data"


def _condition(station: Station, silence: str | None, advice: Json | None) -> Condition:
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
    due = advice is not None and station.log.age.cycles >= advice["interval"]
    return Condition.CHANGE_SOON if due or station.change_soon else Condition.GOOD


def published_state(station: Station, *, silence: str | None, clear_until: float) -> Json:
    """`silence` says why no samples come, and no cycle that ended by `clear_until` is still to come."""
    log, detector, time = station.log, station.detector, station.input.time
    advice = _recommendation(tuple(log.lives), station.config.cost_ratio)
    if station.input.in_long_pause and not station.fault:
        silence = silence or "no weld has been seen for a long time"
    return {
        "v": EVENT_VERSION,
        "station": station.name,
        "time": None if time is None else iso(moment(time)),
        "condition": _condition(station, silence, advice).value,
        "electrode": log.born.cycles + 1,
        "age": log.age.cycles,
        "age_hours": log.age.hours,
        "failed": log.failure is not None,
        "failure": log.failure and log.failure.to_json(),
        "doubts": [doubt.to_json() for doubt in log.doubts],
        "source": log.source,
        "simulated": log.source == SIMULATOR,
        "remaining": station.remaining and asdict(station.remaining),
        "recommended_change": advice,
        "cycles": log.now.cycles,
        "hours": log.now.hours,
        "failures": log.failures,
        "bad_welds": station.bad_welds,
        "last_cycle": station.last_cycle and station.last_cycle.to_json(),
        "unit": station.unit,
        "program": detector.program,
        "programs": sorted(detector.references),
        "reference_version": detector.reference and detector.reference.version,
        "taught_so_far": detector.taught_so_far,
        "sensor_fault": station.fault,
        "no_data": silence,
        # What the fleet service needs to join in, and to know that it has missed nothing.
        "began": log.began,
        "seq": log.seq,
        "born_hours": log.born.hours,
        "clear_until": clear_until if math.isfinite(clear_until) else None,
        "ended": clear_until == math.inf,
    }


@lru_cache(maxsize=1024)
def _recommendation(lives: tuple[tuple[int, bool], ...], cost_ratio: float) -> Json | None:
    if sum(failed for _, failed in lives) < _LEAST_FAILURES:
        return None
    from analysis.life import life_data, recommended_interval

    data = life_data([cycles for cycles, _ in lives], censored=[not failed for _, failed in lives])
    policy = recommended_interval(data, cost_ratio)
    if policy is None or policy.interval is None:
        return None
    return {"interval": round(policy.interval), "saving": policy.saving, "cost_ratio": cost_ratio}
