"""What a change of the limits does at a station, whether it comes from a command or from the config."""

from datetime import datetime
from typing import Any

from daq.config.stations import TYPED_KEYS, StationConfig
from daq.model.events import Doubt, Json, LearntForProgram, LimitsEvent
from daq.model.wording import limit_in_words
from daq.station.doubts.causes import DoubtCause
from daq.station.doubts.earlier_limits import EarlierLimits, is_looser
from daq.station.judging import Station


def record_limits(station: Station, typed: Json, now: datetime, **details: Any) -> LimitsEvent:
    """Put the next version in force."""
    station.limits.version += 1
    station.limits.typed = typed
    station.detector.use_settings(station.in_force.detector_settings())
    station.doubting.note_change()
    station.forget_outlook()
    version, first = station.limits.version, station.log.now.cycles + 1
    return LimitsEvent(**station.log.head(now), version=version, cycle=first, typed=typed, **details)


def keep_earlier_limits(station: Station, new: StationConfig, now: datetime) -> list[Doubt]:
    """Looser limits excuse the bad welds so far, and may hide a failure later on."""
    old = station.in_force
    if station.earlier_limits and not is_looser(new, station.earlier_limits.config):
        station.earlier_limits = None
    if not is_looser(new, old) or not (station.detector.references or station.detector.taught_so_far):
        return []
    if station.earlier_limits is None:
        station.earlier_limits = EarlierLimits(old)
        station.earlier_limits.detector.restore(station.detector.state())
    suspect = None if station.log.failure else station.doubting.suspect_since()
    return station.doubting.open(DoubtCause.LOOSENED_WHILE_SUSPECT, suspect, now) if suspect else []


def still_typed(station: Station, config: StationConfig) -> Json:
    """The later word holds: a typed value stays, unless the config has changed that same key."""
    old, new = station.config.typed_values(), config.typed_values()
    return {key: value for key, value in station.limits.typed.items() if old[key] == new[key]}


def yield_to_config(station: Station, config: StationConfig, now: datetime) -> list[LimitsEvent]:
    typed = still_typed(station, config)
    changes = [f"{key} is the config's again" for key in station.limits.typed if key not in typed]
    return [record_limits(station, typed, now, learnt=[], changes=changes)] if changes else []


def drop_learnt_limits(station: Station, now: datetime) -> list[LimitsEvent]:
    """Call it before the station forgets its signal, whose curves they were learnt from."""
    learnt = [LearntForProgram(program=name, limits=None) for name in station.detector.learnt_limits]
    changes = ["no learnt limits, since the signal is measured in another way"]
    return (
        [record_limits(station, station.limits.typed, now, learnt=learnt, changes=changes)] if learnt else []
    )


def changes_between(old: StationConfig, new: StationConfig) -> list[str]:
    """Of the tolerances and the set limits, in words."""
    before, after = old.typed_values(), new.typed_values()
    changed = [key for key in TYPED_KEYS if key != "limits" and before[key] != after[key]]
    return [
        *(f"{key} from {before[key]:g} to {after[key]:g}" for key in changed),
        *(f"removed {limit_in_words(limit)}" for limit in before["limits"] if limit not in after["limits"]),
        *(f"added {limit_in_words(limit)}" for limit in after["limits"] if limit not in before["limits"]),
    ]
