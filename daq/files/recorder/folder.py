"""The finished files of one station's recorder: their names, and when each is deleted."""

import errno
import re
import shutil
from dataclasses import dataclass, replace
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
        self.held: list[StoredFile] = []  # to be deleted once that is allowed; they have a quota of their own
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
        """Give a file the name that keeps it. One that is held open can't be renamed, and is copied."""
        kept = file.name_as(FileKind.FAILURE)
        try:
            file.path.replace(kept)
        except FileNotFoundError:
            self.files.remove(file)
        except PermissionError:
            if not kept.exists():  # as it does if the daemon was restarted while the file was held
                draft = kept.with_name(f".{self._stem}.copy")
                shutil.copyfile(file.path, draft)
                draft.replace(kept)
            self.held.append(replace(file))
        file.path, file.kind = kept, FileKind.FAILURE

    def make_room(self, size: int) -> None:
        """Delete the oldest files until `size` more bytes fit. Those with a failure go last."""
        self.held = [file for file in self.held if not _deleted(file.path)]
        if sum(file.size for file in self.held) > self._quota:
            raise PermissionError(
                errno.EACCES, f"old files can't be deleted, such as {self.held[0].path.name}"
            )
        used = sum(file.size for file in self.files)
        while self.files and used + size > self._quota:
            failures = [file for file in self.files if file.kind is FileKind.FAILURE]
            others = [file for file in self.files if file.kind is not FileKind.FAILURE]
            crowded = sum(file.size for file in failures) > _FAILURE_SHARE * self._quota
            oldest = failures[0] if crowded or not others else others[0]
            self.delete(oldest)
            used -= oldest.size

    def delete(self, file: StoredFile) -> None:
        if not _deleted(file.path):
            self.held.append(file)
        self.files.remove(file)


def _deleted(path: Path) -> bool:
    """False if that is refused, as it is on Windows while another program has the file open."""
    try:
        path.unlink(missing_ok=True)
    except PermissionError:
        return False
    return True
