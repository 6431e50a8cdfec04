"""The finished files of one station's recorder: their names, and when each is deleted."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path

_FAILURE_SHARE = 0.75  # of the quota; the rest stays free for the signal that leads up to the next failure


class FileKind(StrEnum):
    """The end of a file's name."""

    PLAIN = ""
    FAILURE = "_failure"
    RECENT = "_recent"  # held for a while, in case a failure is found in it


@dataclass(slots=True)
class StoredFile:
    path: Path
    kind: FileKind
    start: float
    end: float
    size: int = 0

    def name_as(self, kind: FileKind) -> Path:
        return self.path.with_name(f"{self.path.stem.removesuffix(self.kind)}{kind}.tdms")


class RecordingFolder:
    """Touches only files that are named as this station's. Disk errors are left to the caller."""

    def __init__(self, folder: Path, station: str, quota_bytes: int, file_seconds: float) -> None:
        self._folder, self._quota = folder, quota_bytes
        self._stem = re.sub(r'[\x00-\x1f/\\:*?"<>|]|^\.', "_", station)
        self._number = 0
        self.files: list[StoredFile] = []  # oldest first
        folder.mkdir(parents=True, exist_ok=True)
        pattern = re.compile(
            rf"{re.escape(self._stem)}_(\d{{8,}})_(\d{{8}}T\d{{6}}Z)(|_failure|_recent)\.tdms"
        )
        found = [(int(m[1]), m) for path in folder.iterdir() if (m := pattern.fullmatch(path.name))]
        for self._number, match in sorted(found, key=lambda entry: entry[0]):
            path = folder / match[0]
            try:
                start = datetime.fromisoformat(match[2]).timestamp()
            except ValueError:
                continue
            self.files.append(
                StoredFile(path, FileKind(match[3]), start, start + file_seconds + 1, path.stat().st_size)
            )

    def new(self, start: float, kind: FileKind) -> StoredFile:
        """The name for the next file. Its number keeps the order, whatever the clock does."""
        self._number += 1
        stamp = datetime.fromtimestamp(start, UTC).strftime("%Y%m%dT%H%M%SZ")
        return StoredFile(
            self._folder / f"{self._stem}_{self._number:08}_{stamp}{kind}.tdms", kind, start, start
        )

    def keep_for_failure(self, file: StoredFile) -> None:
        try:
            file.path = file.path.rename(file.name_as(FileKind.FAILURE))
        except FileNotFoundError:
            self.files.remove(file)
        file.kind = FileKind.FAILURE

    def make_room(self, size: int) -> None:
        """Delete the oldest files until `size` more bytes fit. Those with a failure go last."""
        used = sum(file.size for file in self.files)
        while self.files and used + size > self._quota:
            failures = [file for file in self.files if file.kind is FileKind.FAILURE]
            others = [file for file in self.files if file.kind is not FileKind.FAILURE]
            crowded = sum(file.size for file in failures) > _FAILURE_SHARE * self._quota
            oldest = failures[0] if crowded or not others else others[0]
            self.delete(oldest)
            used -= oldest.size

    def delete(self, file: StoredFile) -> None:
        file.path.unlink(missing_ok=True)
        self.files.remove(file)
