"""Recognises a recording that has been read before, whatever it is called now.

A bookmark's key is a hash of the first samples and of the file's own start time. Files that begin alike
take numbered slots under it. The value has a CRC of every sample read so far, so a file goes on from a
bookmark only if it begins with exactly those samples. That takes one pass over them, which is saved
when the file has not been touched since: the usual restart.
"""

import hashlib
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from daq.errors import InputError
from daq.files.recordings.base import Samples
from daq.model.stream import Block, Bookmark, Bookmarks
from daq.sources.file_blocks import BlockReader

VERSION = 1
_STORED_KEYS = ("start", "stat", "crcs", "samples", "loose", "marks", "anchor", "done")
_HEAD_SIZES = (4096, 256, 16, 0)  # a file that was short when first read is under a shorter head


@dataclass(slots=True)
class ReadProgress:
    """How far a recording has been read."""

    start: float
    stat: list[int]
    crcs: dict[str, int]  # by column
    samples: int = 0
    loose: str | None = None  # the last sample, if it may have been half written; the CRCs leave it out
    marks: int = 0  # gaps and ends after it
    anchor: dict[str, Any] | None = None
    done: bool = False

    def add(self, samples: Samples, columns: list[str], *, unfinished: bool = False) -> None:
        self.samples += samples.shape[1]
        self.marks = 0
        self.loose = repr(float(samples[0, -1])) if unfinished else None
        rows = dict(zip(columns, samples[:, :-1] if unfinished else samples, strict=True))
        self.crcs = {
            column: zlib.crc32(np.ascontiguousarray(rows[column]).data, crc)
            for column, crc in self.crcs.items()
            if column in rows
        }

    def bookmark(self, key: str) -> Bookmark:
        return Bookmark(key, {"v": VERSION} | {name: getattr(self, name) for name in _STORED_KEYS})


def column_keys(reader: BlockReader) -> list[str]:
    return [str(column.index) for column in reader.columns]


def digest(reader: BlockReader, samples: Samples) -> str:
    about = repr((reader.columns[0].start, reader.recording.in_rows)).encode()
    with np.errstate(invalid="ignore"):  # a damaged file may hold signalling NaNs
        return hashlib.sha256(about + samples.astype("<f8").tobytes()).hexdigest()[:32]


def recognise(reader: BlockReader, bookmarks: Bookmarks) -> tuple[str, ReadProgress]:
    """The recording's key, and how far it has been read: nowhere, if it is new."""
    path = reader.recording.path
    stat = _stat(path)
    head = _head(reader)
    free: list[str] = []
    known: dict[str, ReadProgress] = {}
    for size in _HEAD_SIZES:
        if size <= len(head):
            prefix = f"file:{digest(reader, head[:size])}"
            for key in (f"{prefix}:{slot}" for slot in count()):
                if (value := bookmarks(key)) is None:
                    free.append(key)
                    break
                if value.get("v") != VERSION:
                    raise InputError(f"{path}: a newer version of Weldwatch has read this file. Upgrade.")
                known[key] = ReadProgress(**{name: value[name] for name in _STORED_KEYS})
    columns = column_keys(reader)
    known = {key: reached for key, reached in known.items() if columns[0] in reached.crcs}
    for key, reached in known.items():
        if reached.stat == stat:
            return key, reached
    matches = list(_verified(reader, known, stat))
    return matches[-1] if matches else (free[0], ReadProgress(reader.start, stat, dict.fromkeys(columns, 0)))


def _stat(path: Path) -> list[int]:
    stat = path.stat()
    return [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino]


def _head(reader: BlockReader) -> Samples:
    """The first samples of the first channel."""
    parts: list[Samples] = [np.empty(0)]
    for step in reader.steps(0):
        if isinstance(step.item, Block):
            parts.append(step.item.samples[0, : -1 if step.unfinished else None][: _HEAD_SIZES[0]])
            if sum(map(len, parts)) >= _HEAD_SIZES[0]:
                break
    with np.errstate(invalid="ignore"):
        return np.concatenate(parts)


def _verified(
    reader: BlockReader, known: dict[str, ReadProgress], stat: list[int]
) -> Iterator[tuple[str, ReadProgress]]:
    """The bookmarks whose samples this file begins with, shortest first, moved to this file."""
    columns = column_keys(reader)
    seen = ReadProgress(0, stat, dict.fromkeys(columns, 0))
    waiting = sorted(known.items(), key=lambda entry: entry[1].samples)
    while waiting and not waiting[0][1].samples:
        key, old = waiting.pop(0)
        yield key, replace(seen, start=old.start, marks=old.marks)
    for step in reader.steps(reader.start) if waiting else ():
        if not isinstance(step.item, Block):
            continue
        samples = step.item.samples
        while waiting and waiting[0][1].samples <= step.sample + samples.shape[1]:
            key, old = waiting.pop(0)
            here = replace(seen, start=old.start, anchor=step.anchor)
            part = samples[:, : old.samples - step.sample]
            probe = replace(here)
            probe.add(part, columns, unfinished=old.loose is not None)
            alike = all(probe.crcs.get(column, crc) == crc for column, crc in old.crcs.items())
            if alike and (probe.loose == old.loose or (old.samples > 1 and stat[0] > old.stat[0])):
                # A row that has grown since it was read is still the one cycle that was counted.
                here.add(samples if step.item.whole_cycle else part, columns)
                yield key, replace(here, marks=old.marks if here.samples == old.samples else 0)
        if not waiting:
            return
        seen.add(samples, columns)
