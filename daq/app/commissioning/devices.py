"""The instruments that can be reached from this computer."""

from dataclasses import dataclass

from daq.errors import ServiceError
from daq.sources.nidaq_driver import Device, list_devices
from daq.sources.serial import SerialPort, serial_ports


@dataclass(frozen=True, slots=True)
class Instruments:
    nidaq: list[Device]
    nidaq_problem: str | None  # why the local NI driver could not be asked
    serial: list[SerialPort]


def find_instruments(server: str | None) -> Instruments:
    """The NI devices of the gRPC `server`, or else of the local driver, and the serial ports."""
    try:
        return Instruments(list_devices(server), None, serial_ports())
    except ServiceError as error:
        if server:
            raise
        return Instruments([], str(error), serial_ports())  # serial instruments need no NI driver
