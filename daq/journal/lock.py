"""One writer to a data folder."""

import sqlite3
from contextlib import suppress
from pathlib import Path

from daq.errors import ServiceError
from daq.journal.schema import file_uri


class FolderInUseError(ServiceError):
    """Another process is writing to the data folder."""


def lock_folder(folder: Path) -> sqlite3.Connection:
    """Hold the folder until the result is closed or the process ends, however it ends.

    SQLite's own lock on an empty file serves, since it works alike on Linux and Windows.
    """
    with suppress(FileExistsError):
        (folder / "lock").touch(exist_ok=False)  # with the umask's mode: SQLite's own bars the group
    lock = sqlite3.connect(folder / "lock", timeout=0.2, isolation_level=None, check_same_thread=False)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        lock.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise FolderInUseError(
                f"{folder} is in use by another Weldwatch process. Stop it, or use another data folder."
            ) from error
        raise
    return lock


def is_locked(folder: Path) -> bool:
    """Whether a process holds the folder. Needs no right to write there."""
    try:
        probe = sqlite3.connect(f"{file_uri((folder / 'lock').resolve())}?mode=ro", uri=True, timeout=0)
    except sqlite3.Error:
        return False
    try:
        probe.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    finally:
        probe.close()
    return False
