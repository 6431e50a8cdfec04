"""A cell's PLC, which plays the Modbus handshake with Weldwatch and closes a simulated gun."""

import argparse
import logging
import struct
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from simulators.cell_plan import CellSettings, CellStroke
from simulators.gun import Gun
from simulators.press import MICROSTRAIN_PER_VOLT

_SCAN_SECONDS = 0.01
_RESULT_SECONDS = 2.0  # after the gun has opened; a weld without a result by then is taken as not judged
_STROKES = {"weld": 0, "dress": 1, "dry": 2}
_VERDICTS = {1: "ok", 2: "nok"}
_WRAP = 1 << 16

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it logs every try while the daemon is away


class Answer(NamedTuple):
    """The first input registers."""

    heartbeat: int
    echo: int
    ready: int
    results: int
    result_request: int
    verdict: int


class Plc:
    """A new one is a PLC after a cold start, with all its counters at 0."""

    def __init__(self, host: str, port: int, unit: int = 1) -> None:
        self._client, self._unit = ModbusTcpClient(host, port=port, timeout=1, retries=0), unit
        self._heartbeat = self._request = self._program = self._stroke = 0
        self.dressings = self.changes = self.parts = 0
        self._part = ""

    def close(self) -> None:
        self._client.close()

    def scan(self) -> Answer | None:
        """Write all holding registers, and read the answer. None while Weldwatch gives none."""
        time.sleep(_SCAN_SECONDS)
        self._heartbeat += 1
        numbers = self._heartbeat, self._request, self._program, self._stroke
        words = [number % _WRAP for number in (*numbers, self.dressings, self.changes, self.parts, 0)]
        words += struct.unpack(">16H", self._part.encode("ascii").ljust(32, b"\0"))
        with suppress(ModbusException, OSError):
            if not self._client.write_registers(0, words, device_id=self._unit).isError():
                read = self._client.read_input_registers(0, count=len(Answer._fields), device_id=self._unit)
                return None if read.isError() else Answer(*read.registers)
        self._client.close()
        return None

    def ask(self, stroke: CellStroke) -> Answer:
        """Announce the stroke, and wait until it may start."""
        context = stroke.context
        self._request = (self._request + 1) % _WRAP
        self._program, self._stroke = int(context.program or 0), _STROKES[context.stroke]
        self._part, self.changes = context.part or "", self.changes + context.changed
        while not ((answer := self.scan()) and answer.ready and answer.echo == self._request):
            pass
        return answer

    def await_result(self, stroke: CellStroke, before: Answer, is_closed: Callable[[], bool]) -> str:
        """`ok`, `nok` or `not judged`. `before` is the answer with which the stroke was started."""
        verdict, deadline = "not judged", time.monotonic() + stroke.duration + _RESULT_SECONDS
        while time.monotonic() < deadline or is_closed():
            answer = self.scan()
            if answer and answer.results != before.results and answer.result_request == self._request:
                if answer.results == (before.results + 1) % _WRAP:
                    verdict = _VERDICTS.get(answer.verdict, verdict)
                break
        self.dressings += stroke.context.stroke == "dress"
        self.parts += stroke.ends_part
        return verdict

    def play(self, gun: Gun, number: int) -> str:
        """The whole handshake for one of the cell's strokes. Returns its verdict."""
        before = self.ask(stroke := gun.cell.stroke(number))
        gun.close(number)
        return self.await_result(stroke, before, lambda: gun.is_closed)


def config_tables(link: Path, rate: float, port: int) -> str:
    """What a daemon needs to watch the gun at `link`, and to answer its PLC."""
    return (
        f'[sources.gun]\nkind = "serial"\nport = "{link.absolute()}"\nrate = {rate:g}\n\n'
        f'[modbus]\nlisten = "127.0.0.1:{port}"\nunits = {{ gun-1 = 1 }}\n\n'
        "[stations.gun-1]\nchannel = 0\ntrigger_channel = 1\n"
        f'conversion = {{ kind = "linear", scale = {MICROSTRAIN_PER_VOLT:.1f}, unit = "µε" }}\n'
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m simulators.plc", description=__doc__)
    parser.add_argument("link", type=Path, help="the name of the gun's port, such as /tmp/weldwatch-tty")
    parser.add_argument("--port", type=int, default=5020, help="of the daemon's Modbus server on 127.0.0.1")
    parser.add_argument("--seed", type=int, default=0, help="another seed gives other lives")
    parser.add_argument("--spots", type=int, default=3, help="welds on a part, each with its own program")
    parser.add_argument("--mean-life", type=float, default=300, help="of caps, in welds")
    parser.add_argument("--strokes", type=int, help="stop after so many")
    given = parser.parse_args(arguments)
    try:
        if not 0 < given.port < _WRAP:
            raise ValueError(f"port is {given.port}; expected 1 to 65535")
        sizes = {"spots": given.spots, "programs": given.spots, "mean_life": given.mean_life}
        settings = CellSettings(seed=given.seed, rate=2000, shortest=0.2, longest=0.5, **sizes)
        with Gun(given.link, settings) as gun, closing(Plc("127.0.0.1", given.port)) as plc:
            tables = config_tables(given.link, settings.rate, given.port)
            print(f"# Waiting for the daemon. Put this in its config:\n{tables}", flush=True)
            for number in count(1) if given.strokes is None else range(1, given.strokes + 1):
                context, verdict = gun.cell.stroke(number).context, plc.play(gun, number)
                what = f"part {context.part}, program {context.program}" if context.part else context.stroke
                print(f"stroke {number}, {what}: {verdict}", flush=True)
            plc.scan()
    except ValueError as error:
        parser.error(str(error))
    except OSError as error:
        sys.exit(f"{given.link}: {error.strerror}")
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
