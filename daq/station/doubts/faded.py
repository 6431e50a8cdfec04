"""A deviation that fades by itself ends no life, even if it was taken for a failure at first."""

from datetime import datetime
from typing import TYPE_CHECKING

from analysis.signal import Finding, NoticeCode
from daq.model.events import Event, Retraction
from daq.station.doubts.causes import DoubtCause

if TYPE_CHECKING:
    from daq.station.judging import Station


def retract_if_faded(station: "Station", finding: Finding, time: datetime) -> list[Event]:
    """The doubt comes first, so that no test decides without either it or the failure."""
    log, failure = station.log, station.log.failure
    if not (failure and any(notice.code is NoticeCode.FAILURE_FADED for notice in finding.notices)):
        return []
    doubts = station.doubting.open(DoubtCause.FAILURE_FADED, failure.cycle, time)
    reason = "the welds have crept back to good, which those of a new electrode don't"
    retraction = Retraction(**log.head(time), retracts=[failure.id], cycle=failure.cycle, reason=reason)
    log.failure, log.failures, log.lives = None, log.failures - 1, log.lives[:-1]
    for detector in station.detectors:
        detector.retract_failure()
    return [*doubts, retraction]
