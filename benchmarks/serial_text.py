"""The serial text path against pyserial's readline(): `python -m benchmarks.serial_text`.

Both read the same lines from a pseudo-terminal that another process keeps full, and end with numbers.
Seconds are those of the reader's processor time, so that other work on the computer matters little.
Exits with 1 if the source reads fewer than 200,000 lines a second.
"""

import multiprocessing
import os
import pty
import re
import sys
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event

import numpy as np
import serial

from daq.config.sources import SerialSourceConfig
from daq.model.stream import Block
from daq.sources.serial import SerialSource
from daq.sources.serial_text import TextDecoder

TARGET = 200_000  # lines a second
SECONDS = 1.0
FORMATS = {
    "one number": "{:.4f}\r\n",
    "four columns": "{0:.4f},{0:.3f},{0:.2f},{0:.4f}\r\n",
    "keys and units": "left:{0:.4f} mV/V, right:{0:.4f} mV/V\r\n",
}


def _send(terminal: int, data: bytes) -> None:
    with open(terminal, "wb") as out:
        while True:
            out.write(data)


@contextmanager
def _instrument(data: bytes) -> Iterator[str]:
    terminal, port = pty.openpty()
    tty.setraw(port)
    sender = multiprocessing.get_context("fork").Process(target=_send, args=(terminal, data))
    sender.start()
    try:
        yield os.ttyname(port)
    finally:
        sender.kill()
        sender.join()
        os.close(terminal)
        os.close(port)


def _by_source(port: str, columns: int) -> Iterator[int]:
    config = SerialSourceConfig.model_validate({"port": port, "rate": 1000, "rate_tolerance": 1})
    for item in SerialSource(config, range(columns)).read(lambda _: None, Event()):
        yield item.samples.shape[1] if isinstance(item, Block) else 0


def _by_readline(port: str, columns: int) -> Iterator[int]:
    number = re.compile(rb"-?\d+\.\d+")
    with serial.Serial(port, timeout=1) as line:
        while True:
            yield len([float(text) for text in number.findall(line.readline())]) == columns


def _by_decoder(data: bytes, columns: int) -> Iterator[int]:
    decoder = TextDecoder(range(columns))
    while True:
        for at in range(0, len(data), 1 << 16):
            yield sum(
                each.shape[1]
                for each in decoder.feed(data[at : at + (1 << 16)])
                if isinstance(each, np.ndarray)
            )


def _lines_a_second(counts: Iterator[int]) -> float:
    next(counts)
    lines, began = 0, time.process_time()
    while (elapsed := time.process_time() - began) < SECONDS:
        lines += next(counts)
    return lines / elapsed


def _through_port(read: Callable[[str, int], Iterator[int]], data: bytes, columns: int) -> float:
    with _instrument(data) as port:
        return _lines_a_second(read(port, columns))


def main() -> None:
    values = np.random.default_rng(0).normal(0, 1, 50_000)
    print(
        f"{'lines a second':<16}{'parser alone':>14}{'source':>12}{'readline()':>12}{'source / readline':>19}"
    )
    slowest = float("inf")
    for name, line in FORMATS.items():
        data, columns = "".join(map(line.format, values)).encode(), line.count("{")
        alone = _lines_a_second(_by_decoder(data, columns))
        ours, theirs = (_through_port(read, data, columns) for read in (_by_source, _by_readline))
        print(f"{name:<16}{alone:>14,.0f}{ours:>12,.0f}{theirs:>12,.0f}{ours / theirs:>19.0f}")
        slowest = min(slowest, ours)
    if slowest < TARGET:
        sys.exit(f"The target of {TARGET:,} lines a second is missed.")


if __name__ == "__main__":
    main()
