"""The handshake with a cell's PLC, over Modbus TCP."""

from daq.outputs.modbus.output import ModbusOutput

__all__ = ["ModbusOutput"]
