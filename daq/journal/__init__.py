"""The SQLite journal: events, checkpoints and delivery cursors."""

from daq.journal.inbox import Inbox
from daq.journal.lock import FolderInUseError, is_locked
from daq.journal.reader import JournalReader, Kind, Lane, Row, read_events, read_lives
from daq.journal.search import JournalSearch
from daq.journal.writer import Journal, JournalWriteError
from daq.model.lives import Life

__all__ = [
    "FolderInUseError",
    "Inbox",
    "Journal",
    "JournalReader",
    "JournalSearch",
    "JournalWriteError",
    "Kind",
    "Lane",
    "Life",
    "Row",
    "is_locked",
    "read_events",
    "read_lives",
]
