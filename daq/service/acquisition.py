"""Reads a source in a thread of its own, into a bounded queue."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from daq.errors import InputError, ServiceError, SourceLostError
from daq.model.stream import Block, Bookmarks, Gap, Item, Source

_LIVE_BYTES = 128 << 20  # ten seconds of 32 channels at 50 kS/s
_WAITING_BYTES = 8 << 20
_ITEM_BYTES = 1024  # what an item costs beside its samples
_FIRST_RETRY, _LAST_RETRY = 0.5, 10.0  # seconds; every one of them may cost welds
_SOUND_RUN = 60.0  # seconds of reading after which a loss is a new one


@dataclass(frozen=True, slots=True)
class Trouble:
    """The source has stopped."""

    error: Exception
    final: bool  # it won't be tried again

    @property
    def passing(self) -> bool:
        return isinstance(self.error, SourceLostError)


class Finished:
    """The source has nothing more to give."""


Message = Item | Trouble | Finished


def _size(message: Message) -> int:
    return _ITEM_BYTES + (message.samples.nbytes if isinstance(message, Block) else 0)


class Acquisition:
    """A live source never waits: what finds no room becomes a gap. Any other source waits for room."""

    def __init__(self, name: str, source: Source, bookmarks: Bookmarks, wake: Callable[[], None]) -> None:
        self._source, self._bookmarks, self._wake = source, bookmarks, wake
        self._limit = _LIVE_BYTES if source.live else _WAITING_BYTES
        self._queue: deque[Message] = deque()
        self._bytes = 0
        self._dropped: Gap | None = None
        self._room = threading.Condition()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"source {name}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def request_stop(self) -> None:
        with self._room:
            self._stop.set()
            self._room.notify()

    def join(self, seconds: float) -> None:
        if self._thread.is_alive():
            self._thread.join(seconds)

    def take(self) -> Message | None:
        with self._room:
            if not self._queue:
                return None
            message = self._queue.popleft()
            self._bytes -= _size(message)
            self._room.notify()
            return message

    def _run(self) -> None:
        delay = _FIRST_RETRY
        while not self._stop.is_set():
            began = time.monotonic()
            try:
                for item in self._source.read(self._bookmarks, self._stop):
                    self._put(item)
            except Exception as error:
                final = not (self._source.live and isinstance(error, InputError | ServiceError))
                self._put(Trouble(error, final))
                if final:
                    return
                delay = _FIRST_RETRY if time.monotonic() - began > _SOUND_RUN else delay
                self._stop.wait(delay)
                delay = min(2 * delay, _LAST_RETRY)
            else:
                if not self._stop.is_set():
                    self._put(Finished())
                return

    def _put(self, message: Message) -> None:
        with self._room:
            if not self._source.live:
                self._room.wait_for(lambda: self._bytes < self._limit or self._stop.is_set())
            elif isinstance(message, Block) and self._bytes >= self._limit / (2 if self._dropped else 1):
                began = self._dropped.time if self._dropped else message.time
                reason = "samples were dropped, as the daemon could not keep up"
                self._dropped = Gap(began, message.end_time - began, reason)
                return
            for entry in filter(None, (self._dropped, message)):
                self._queue.append(entry)
                self._bytes += _size(entry)
            self._dropped = None
        self._wake()
