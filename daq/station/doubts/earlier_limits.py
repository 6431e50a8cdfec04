"""Goes on judging by the limits from before a config was loosened, to see whether that hides a failure."""

import json
from typing import Annotated, NamedTuple

from analysis.checkpoints import Converter, Stored
from analysis.signal import Cycle, Detector
from daq.config.stations import StationConfig

STORED_CONFIG = Converter(
    "station config",
    lambda config: config.model_dump(mode="json", exclude={"recording"}),
    lambda data: StationConfig.model_validate_json(json.dumps(data)),
)

# Keys of the reference table. With more of one of the first kind, the detector is more lenient.
_LENIENT = ("sigmas", "tolerance", "duration_tolerance", "timing_tolerance", "drift_limit", "failure_run")
_NEUTRAL = ("teach", "teach_program", "recovery_run", "manual_replacement", "change_soon", "dress_at")


def is_looser(new: StationConfig, old: StationConfig) -> bool:
    """Whether an electrode could fail under the old config and not under the new."""
    before = old.reference.model_dump()
    for key, value in new.reference.model_dump(exclude=set(_NEUTRAL)).items():
        if value > before[key] if key in _LENIENT else value != before[key]:
            return True
    return any(limit not in new.limits for limit in old.limits)


class Overlooked(NamedTuple):
    """The cycles at which the earlier limits find what the lenient ones may have let pass."""

    failed_at: int | None
    changed_in_teaching: int | None


class EarlierLimits:
    """It runs until someone vouches for an electrode that it would have failed."""

    config: Annotated[StationConfig, Stored("config"), STORED_CONFIG]
    detector: Annotated[Detector, Stored("detector")]
    _failed_at: Annotated[int | None, Stored("failed_at")] = None
    """Of a failure that the station's own detector may be about to find as well."""

    def __init__(self, config: StationConfig) -> None:
        self.config, self.detector = config, Detector(config.detector_settings())

    @property
    def first_unchecked(self) -> int:
        return self._failed_at or self.detector.settled + 1

    def observe(self, number: int, cycle: Cycle, lenient: Detector) -> Overlooked:
        finding = self.detector.observe(number, cycle)
        return Overlooked(self._failure_let_pass(finding.failed_at, lenient), finding.changed_in_teaching)

    def _failure_let_pass(self, found: int | None, lenient: Detector) -> int | None:
        failed_at = self._failed_at = found or self._failed_at
        if failed_at is None or (not lenient.failed and lenient.suspect_since):
            return None
        self._failed_at = None
        return None if lenient.failed else failed_at
