"""Limits from the shop's marks, and what other limits would have done. All of it only reads the journal."""

from daq.calibration.from_marks import ProgramCalibration, StationCalibration, calibrate_station
from daq.calibration.typed import WhatIf, what_if
from daq.calibration.versions import LimitsInForce, limit_versions, limits_in_force, undo_fields

__all__ = [
    "LimitsInForce",
    "ProgramCalibration",
    "StationCalibration",
    "WhatIf",
    "calibrate_station",
    "limit_versions",
    "limits_in_force",
    "undo_fields",
    "what_if",
]
