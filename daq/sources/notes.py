"""Keeps the remarks on a folder of recordings few."""

from collections.abc import Callable

from daq.files.recordings.base import Recording

_MAX_NOTES = 50


class NoteFilter:
    """Passes each note on once, even if it applies to every file of a folder."""

    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify
        self._told: set[str] = set()

    def tell(self, note: str, key: str | None = None) -> None:
        if (key or note) not in self._told and len(self._told) <= _MAX_NOTES:
            self._told.add(key or note)
            self._notify(note if len(self._told) <= _MAX_NOTES else "further remarks are left out.")

    def pass_on(self, recording: Recording) -> None:
        for note in recording.notes:
            self.tell(note, note.removeprefix(f"{recording.path}:"))
