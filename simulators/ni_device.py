"""An NI gRPC device server with a voltage module and a bridge module, fed by simulated presses."""

import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from typing import Any, Self

import grpc
from nidaqmx._stubs import nidaqmx_pb2 as ni

from simulators.ni_hardware import (
    BRIDGE_GAIN,
    BRIDGE_IMBALANCE,
    FAULTS,
    MODULES,
    Chassis,
    DriverError,
    Input,
    Task,
)
from simulators.playback import Fault, argument_parser, serve_until_stopped, settings_from
from simulators.settings import PressSettings

Request = Any  # the protocol's message of the call at hand
Reply = dict[str, Any] | None  # the fields of its response

_INITIALIZE_NEW, _ATTACH = 1, 2
_DIFFERENTIAL = ni.INPUT_TERM_CFG_WITH_DEFAULT_DIFF
_SINGLE_ENDED_BITS, _DIFFERENTIAL_BIT = 0b011, 0b100  # of the terminal configurations that an input has
_SHUNT_STRAIN = -870e-6  # what 100 kΩ across a 350 Ω gauge of a half bridge looks like
_VOLTS_PER_STRAIN = -2.5  # across a half bridge II with a gauge factor of 2 and 2.5 V of excitation


class _SessionError(Exception):
    """Raised with a gRPC status and a message where the server, and not the driver, refuses."""


def _attribute(request: Request, values: dict[int, Any]) -> Any:
    if request.attribute_raw not in values:
        raise DriverError(-200452, "The simulated device does not have this property.")
    return values[request.attribute_raw]


class _Calls:
    """The calls of NI's protocol that reading analog inputs takes, under their names there."""

    def __init__(self, chassis: Chassis) -> None:
        self._chassis = chassis
        self._tasks: dict[str, Task] = {}  # as on NI's server, a task outlives the client that made it
        self._numbers = count()

    def _task(self, request: Request) -> Task:
        if request.task.name not in self._tasks:
            raise DriverError(-200088, "The task is invalid or does not exist.")
        return self._tasks[request.task.name]

    def _bridges(self, request: Request) -> list[Input]:
        task = self._task(request)
        self._chassis.reserve(task)
        names = [name.strip() for name in request.channel.split(",")] if request.channel else task.inputs
        inputs = [task.inputs[name] for name in names]
        if not all(MODULES[each.device].bridge for each in inputs):
            raise DriverError(-200696, "A channel of the task does not support this calibration.")
        return inputs

    def GetSystemInfoAttributeUInt32(self, request: Request) -> Reply:
        return {"value": 25 if request.attribute_raw == ni.SYSTEM_ATTRIBUTE_NIDAQ_MAJOR_VERSION else 0}

    def GetSystemInfoAttributeString(self, request: Request) -> Reply:
        return {
            "value": _attribute(request, {ni.SYSTEM_ATTRIBUTE_DEV_NAMES: ", ".join(self._chassis.modules())})
        }

    def GetDeviceAttributeString(self, request: Request) -> Reply:
        name, module = request.device_name, self._chassis.module(request.device_name)
        values = {
            ni.DEVICE_ATTRIBUTE_PRODUCT_TYPE: module.product,
            ni.DEVICE_ATTRIBUTE_AI_PHYSICAL_CHANS: ", ".join(f"{name}/ai{n}" for n in range(module.inputs)),
        }
        return {"value": _attribute(request, values)}

    def GetDeviceAttributeDouble(self, request: Request) -> Reply:
        module = self._chassis.module(request.device_name)
        fastest = module.timebase / module.divisors[0]
        return {"value": _attribute(request, {ni.DEVICE_ATTRIBUTE_AI_MAX_SINGLE_CHAN_RATE: fastest})}

    def GetDeviceAttributeInt32Array(self, request: Request) -> Reply:
        bridge = self._chassis.module(request.device_name).bridge
        kind = (
            ni.DEVICE_INT32_AI_MEASUREMENT_TYPE_STRAIN_GAGE
            if bridge
            else ni.DEVICE_INT32_AI_MEASUREMENT_TYPE_VOLTAGE
        )
        return {"value_raw": _attribute(request, {ni.DEVICE_ATTRIBUTE_AI_SUPPORTED_MEAS_TYPES: [kind]})}

    def CreateTask(self, request: Request) -> Reply:
        name = request.session_name or f"_unnamedTask<{next(self._numbers)}>"
        new = name not in self._tasks
        if new and request.initialization_behavior == _ATTACH:
            raise _SessionError(grpc.StatusCode.FAILED_PRECONDITION, f"There is no session {name}.")
        if not new and request.initialization_behavior == _INITIALIZE_NEW:
            raise _SessionError(grpc.StatusCode.ALREADY_EXISTS, f"The session {name} exists already.")
        self._tasks.setdefault(name, Task())
        return {"task": {"name": name}, "new_session_initialized": new}

    def GetTaskAttributeString(self, request: Request) -> Reply:
        names = ", ".join(self._task(request).inputs)
        values = {ni.TASK_ATTRIBUTE_NAME: request.task.name, ni.TASK_ATTRIBUTE_CHANNELS: names}
        return {"value": _attribute(request, values)}

    def CreateAIVoltageChan(self, request: Request) -> None:
        task, differential = self._task(request), request.terminal_config_raw == _DIFFERENTIAL
        self._chassis.add_input(
            task, request.physical_channel, request.max_val, bridge=False, differential=differential
        )

    def CreateAIStrainGageChan(self, request: Request) -> None:
        self._chassis.add_input(
            self._task(request), request.physical_channel, request.max_val, bridge=True, differential=True
        )

    def GetPhysicalChanAttributeInt32(self, request: Request) -> Reply:
        device, number = self._chassis.locate(request.physical_channel)
        bits = _SINGLE_ENDED_BITS | _DIFFERENTIAL_BIT * MODULES[device].can_be_differential(number)
        return {
            "value_raw": _attribute(request, {ni.PHYSICALCHANNEL_ATTRIBUTE_PHYSICAL_CHAN_AI_TERM_CFGS: bits})
        }

    def GetChanAttributeInt32(self, request: Request) -> Reply:
        differential = self._task(request).inputs[request.channel].differential
        terminals = _DIFFERENTIAL if differential else ni.INPUT_TERM_CFG_WITH_DEFAULT_RSE
        return {"value_raw": _attribute(request, {ni.CHANNEL_ATTRIBUTE_AI_TERM_CFG: terminals})}

    def GetChanAttributeDouble(self, request: Request) -> Reply:
        channel = self._task(request).inputs[request.channel]
        values = {
            ni.CHANNEL_ATTRIBUTE_AI_MIN: -channel.limit,
            ni.CHANNEL_ATTRIBUTE_AI_MAX: channel.limit,
            ni.CHANNEL_ATTRIBUTE_AI_BRIDGE_INITIAL_VOLTAGE: channel.nulled * _VOLTS_PER_STRAIN,
            ni.CHANNEL_ATTRIBUTE_AI_BRIDGE_SHUNT_CAL_GAIN_ADJUST: channel.gain,
        }
        return {"value": _attribute(request, values)}

    def SetChanAttributeDouble(self, request: Request) -> None:
        settings = {
            ni.CHANNEL_ATTRIBUTE_AI_BRIDGE_INITIAL_VOLTAGE: ("nulled", request.value / _VOLTS_PER_STRAIN),
            ni.CHANNEL_ATTRIBUTE_AI_BRIDGE_SHUNT_CAL_GAIN_ADJUST: ("gain", request.value),
        }
        setattr(self._task(request).inputs[request.channel], *_attribute(request, settings))

    def PerformBridgeOffsetNullingCalEx(self, request: Request) -> None:
        for each in self._bridges(request):
            each.nulled = BRIDGE_IMBALANCE + self._chassis.stray_load()

    def PerformStrainShuntCalEx(self, request: Request) -> None:
        for each in self._bridges(request):
            each.gain = 1 / BRIDGE_GAIN / (1 + self._chassis.stray_load() / _SHUNT_STRAIN)

    def CfgSampClkTiming(self, request: Request) -> None:
        task = self._task(request)
        task.rate = max(MODULES[each.device].rate_for(request.rate) for each in task.inputs.values())
        task.continuous = request.sample_mode_raw == ni.ACQUISITION_TYPE_CONT_SAMPS
        task.buffer = request.samps_per_chan

    def GetTimingAttributeDouble(self, request: Request) -> Reply:
        return {"value": _attribute(request, {ni.TIMING_ATTRIBUTE_SAMP_CLK_RATE: self._task(request).rate})}

    def SetBufferAttributeUInt32(self, request: Request) -> None:
        self._task(request).buffer = _attribute(request, {ni.BUFFER_ATTRIBUTE_INPUT_BUF_SIZE: request.value})

    def StartTask(self, request: Request) -> None:
        self._chassis.start(self._task(request))

    def GetReadAttributeUInt32(self, request: Request) -> Reply:
        task = self._task(request)
        values = {
            ni.READ_ATTRIBUTE_NUM_CHANS: len(task.inputs),
            ni.READ_ATTRIBUTE_AVAIL_SAMP_PER_CHAN: self._chassis.available(task),
        }
        return {"value": _attribute(request, values)}

    def GetReadAttributeUInt64(self, request: Request) -> Reply:
        position = self._task(request).samples_read
        return {"value": _attribute(request, {ni.READ_ATTRIBUTE_CURR_READ_POS: position})}

    def ReadAnalogF64(self, request: Request) -> Reply:
        samples = self._chassis.read(self._task(request), request.num_samps_per_chan, request.timeout)
        values = samples if request.fill_mode_raw == ni.GROUP_BY_GROUP_BY_CHANNEL else samples.T
        return {"read_array": values.ravel().tolist(), "samps_per_chan_read": samples.shape[1]}

    def StopTask(self, request: Request) -> None:
        self._chassis.stop(self._task(request))

    def ClearTask(self, request: Request) -> None:
        self.StopTask(request)
        del self._tasks[request.task.name]


def _handler(name: str, call: Callable[[Request], Reply]) -> Any:
    response = getattr(ni, f"{name}Response")

    def handle(request: Request, context: Any) -> Any:
        try:
            return response(**call(request) or {})
        except _SessionError as error:
            context.abort(*error.args)
        except DriverError as error:
            read = [("ni-samps-per-chan-read", "0")] if name == "ReadAnalogF64" else []
            context.set_trailing_metadata([("ni-error", str(error.code)), *read])
            context.abort(grpc.StatusCode.UNKNOWN, str(error))

    request = getattr(ni, f"{name}Request")
    return grpc.unary_unary_rpc_method_handler(handle, request.FromString, response.SerializeToString)


class NiDevice:
    """Serves on a loopback port while it is entered. Port 0 takes a free one: see `address`."""

    def __init__(
        self,
        settings: PressSettings | None = None,
        *,
        port: int = 0,
        speed: float = 1.0,
        faults: Iterable[Fault] = (),
    ) -> None:
        if not 0 <= port <= 65535:
            raise ValueError(f"port is {port}; expected 0 to 65535")
        self.chassis = Chassis(settings or PressSettings(), speed, faults)
        calls = _Calls(self.chassis)
        handlers = {name: _handler(name, getattr(calls, name)) for name in dir(calls) if name[0].isupper()}
        service = grpc.method_handlers_generic_handler("nidaqmx_grpc.NiDAQmx", handlers)
        self._workers = ThreadPoolExecutor(4)
        self._server = grpc.server(self._workers, [service], options=[("grpc.so_reuseport", 0)])
        try:
            self.address = f"127.0.0.1:{self._server.add_insecure_port(f'127.0.0.1:{port}')}"
        except RuntimeError:
            raise OSError(f"port {port} is in use; choose another") from None

    def __enter__(self) -> Self:
        self._server.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.stop(None).wait()
        self._workers.shutdown()


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argument_parser("ni_device", __doc__, FAULTS)
    parser.add_argument("--port", type=int, default=31763, help="on 127.0.0.1; 0 takes a free one")
    given = parser.parse_args(arguments)
    try:
        with NiDevice(settings_from(given), port=given.port, speed=given.speed, faults=given.fault) as device:
            serve_until_stopped(
                f'[sources.rack]\nkind = "nidaq"\nserver = "{device.address}"\ndevice = "Mod1"'
            )
    except ValueError as error:
        parser.error(str(error))
    except OSError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
