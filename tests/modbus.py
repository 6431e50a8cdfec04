"""Two Modbus clients that owe nothing to pymodbus: frames packed by hand, and Debian's mbpoll."""

import re
import socket
import struct
import subprocess

from tests.support import need, wait_for

HEARTBEAT, ECHO, READY, RESULTS, RESULT_REQUEST, VERDICT, CONDITION, WHY, PARTS, PART_VERDICT = range(10)
NONE, OK, NOK, NOT_JUDGED = range(4)


class ModbusExceptionError(Exception):
    """Its argument is the exception code."""


def frame(body, unit=1, transaction=7):
    return struct.pack(">HHHB", transaction, 0, len(body) + 1, unit) + body


def part_words(part):
    return list(struct.unpack(">16H", part.ljust(32, b"\0")))


class RawClient(socket.socket):
    def __init__(self, port, unit=1, source="127.0.0.1"):
        super().__init__()
        self.unit = unit
        self.settimeout(30)
        self.bind((source, 0))
        self.connect(("127.0.0.1", port))

    def answer(self):
        """The next answer without its header, or None once the server has hung up."""
        try:
            head = self.recv(7)
            return self.recv(struct.unpack(">HHHB", head)[2] - 1) if head else None
        except ConnectionError:
            return None

    def ask(self, body):
        self.sendall(frame(body, self.unit))
        answer = self.answer()
        if answer[0] == body[0] | 0x80:
            raise ModbusExceptionError(answer[1])
        return answer

    def read(self, address=0, count=40, function=4):
        return list(struct.unpack(f">{count}H", self.ask(struct.pack(">BHH", function, address, count))[2:]))

    def write(self, address, *values):
        self.ask(struct.pack(f">BHHB{len(values)}H", 16, address, len(values), 2 * len(values), *values))

    def request(self, number, program=0, stroke=0, counters=(0, 0, 0), part=b"", welds=0):
        self.write(1, number, program, stroke, *counters, welds, *part_words(part))
        wait_for(lambda: self.read()[ECHO] == number, "the echo")


def mbpoll(port, address, count=1, kind="3", write=()):
    """`kind` is mbpoll's: 3 for input registers, 4 for holding ones, and 3:float."""
    words = [need("mbpoll"), "-1", "-0", "-B", "-o", 10, "-p", port, "-t", kind, "-r", address]
    words += ["127.0.0.1", *write] if write else ["-c", count, "127.0.0.1"]
    output = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True).stdout
    return [float(value) for value in re.findall(r"(?m)^\[\d+\]:\s+(\S+)", output)]
