"""Sets up the analog inputs of an NI-DAQmx task, and calibrates its bridges."""

import re
from collections.abc import Sequence
from typing import Any

from nidaqmx.constants import (
    ExcitationSource,
    ShuntElementLocation,
    StrainGageBridgeType,
    TerminalConfiguration,
)

from daq.config.sources import NidaqBridge, NidaqSourceConfig
from daq.errors import InputError, SourceLostError
from daq.model.stream import Channel, Rails
from daq.sources.nidaq_driver import optional

_Calibration = dict[str, tuple[float, float]]  # for each bridge, its unstrained volts and its gain

_TERMINALS = {
    "default": TerminalConfiguration.DEFAULT,
    "differential": TerminalConfiguration.DIFF,
    "rse": TerminalConfiguration.RSE,
    "nrse": TerminalConfiguration.NRSE,
    "pseudo-differential": TerminalConfiguration.PSEUDO_DIFF,
}
_BRIDGES = {
    "quarter-1": StrainGageBridgeType.QUARTER_BRIDGE_I,
    "quarter-2": StrainGageBridgeType.QUARTER_BRIDGE_II,
    "half-1": StrainGageBridgeType.HALF_BRIDGE_I,
    "half-2": StrainGageBridgeType.HALF_BRIDGE_II,
    "full-1": StrainGageBridgeType.FULL_BRIDGE_I,
    "full-2": StrainGageBridgeType.FULL_BRIDGE_II,
    "full-3": StrainGageBridgeType.FULL_BRIDGE_III,
}
_RAIL_SHARE = 0.999  # a converter's highest code lies a step below the end of its range
_SAME_GAIN = 0.002
_CALIBRATION_TRIES = 4


def parse_channel(channel: Channel) -> tuple[str | None, str]:
    """The device, where one is named, and the input. No channel means the first."""
    text = "0" if channel is None else str(channel).strip()
    match = re.fullmatch(r"(?:/?([^/,:]+)/)?(?:ai)?([0-9]{1,4})", text, re.IGNORECASE)
    if not match:
        raise InputError(
            f'channel is {channel!r}; expected one analog input, such as 0, "ai0" or "Mod2/ai0".'
        )
    return match[1], f"ai{int(match[2])}"


def physical_name(channel: Channel, device: str) -> str:
    named, line = parse_channel(channel)
    return f"{named or device}/{line}"


class AnalogInputs:
    """The channels of a source. It outlives its tasks, and gives each new one the first one's calibration."""

    def __init__(self, config: NidaqSourceConfig, channels: Sequence[Channel], device: str) -> None:
        asked = [physical_name(channel, device) for channel in channels]
        volts = {physical_name(channel, device) for channel in config.voltage_channels}
        self._config = config
        self._calibration: _Calibration | None = None
        self._channels: dict[str, Any] = {}
        self.names = list(dict.fromkeys(asked))
        self.rows = [self.names.index(name) for name in asked]
        self._bridges = [name for name in self.names if config.bridge and name not in volts]
        self.voltages = [name for name in self.names if name not in self._bridges]
        self.scales = [1e6 if name in self._bridges else 1.0 for name in self.names]  # strain to µε

    def add_to(self, task: Any) -> None:
        config, bridge = self._config, self._config.bridge
        for name in self.names:
            if bridge and name in self._bridges:
                self._channels[name] = _add_bridge(task, name, bridge)
            else:
                self._channels[name] = task.ai_channels.add_ai_voltage_chan(
                    name,
                    terminal_config=_TERMINALS[config.terminals],
                    min_val=-config.range,
                    max_val=config.range,
                )

    def is_differential(self, name: str) -> bool:
        """Whether a voltage input is measured between two pins. The device tells what its default is."""
        if self._config.terminals != "default":
            return self._config.terminals == "differential"
        return bool(optional(lambda: self._channels[name].ai_term_cfg) == TerminalConfiguration.DIFF)

    def rails(self) -> tuple[Rails, ...]:
        """For each row, the range that the device chose, or else the one asked for."""
        rails = [self._rails(name, scale) for name, scale in zip(self.names, self.scales, strict=True)]
        return tuple(rails[row] for row in self.rows)

    def _rails(self, name: str, scale: float) -> Rails:
        channel, bridge = self._channels[name], self._config.bridge
        asked = bridge.range / scale if bridge and name in self._bridges else self._config.range
        low, high = optional(lambda: (channel.ai_min, channel.ai_max)) or (-asked, asked)
        return low * scale * _RAIL_SHARE, high * scale * _RAIL_SHARE

    def calibrate(self, task: Any) -> None:
        """Null and shunt-calibrate once. After a reconnection the press may well be welding."""
        bridge = self._config.bridge
        if not bridge or not self._bridges or not (bridge.null_offset or bridge.shunt):
            return
        if self._calibration is None:
            self._calibration = self._steady_calibration(task, bridge)
            return
        for name, (initial_volts, gain) in self._calibration.items():
            if bridge.null_offset:
                self._channels[name].ai_bridge_initial_voltage = initial_volts
            if bridge.shunt:
                self._channels[name].ai_bridge_shunt_cal_gain_adjust = gain

    def _steady_calibration(self, task: Any, bridge: NidaqBridge) -> _Calibration | None:
        """A weld during a shunt calibration would scale every later weld, so two results must agree."""
        last = self._calibrate_once(task, bridge)
        if not bridge.shunt:
            return last
        for _ in range(_CALIBRATION_TRIES):
            if last is None:
                return None
            before, last = last, self._calibrate_once(task, bridge)
            if last and all(abs(before[name][1] - gain) <= _SAME_GAIN for name, (_, gain) in last.items()):
                return last
        raise SourceLostError(
            f"the shunt calibration of {', '.join(self._bridges)} gives another gain each time. "
            "The press must stand still and unloaded for it."
        )

    def _calibrate_once(self, task: Any, bridge: NidaqBridge) -> _Calibration | None:
        """The result is None where the device does not tell it."""
        names = ", ".join(self._bridges)
        if bridge.null_offset:
            task.perform_bridge_offset_nulling_cal(names)
        if bridge.shunt:
            task.perform_strain_shunt_cal(names, bridge.shunt, ShuntElementLocation[bridge.shunt_location])
        return optional(lambda: {name: _calibration_of(self._channels[name]) for name in self._bridges})


def _calibration_of(channel: Any) -> tuple[float, float]:
    return channel.ai_bridge_initial_voltage, channel.ai_bridge_shunt_cal_gain_adjust


def _add_bridge(task: Any, name: str, bridge: NidaqBridge) -> Any:
    return task.ai_channels.add_ai_strain_gage_chan(
        name,
        min_val=-bridge.range * 1e-6,
        max_val=bridge.range * 1e-6,
        strain_config=_BRIDGES[bridge.type],
        voltage_excit_source=ExcitationSource[bridge.excitation_source.upper()],
        voltage_excit_val=bridge.excitation,
        gage_factor=bridge.gauge_factor,
        nominal_gage_resistance=bridge.resistance,
        poisson_ratio=bridge.poisson,
        lead_wire_resistance=bridge.lead_resistance,
    )
