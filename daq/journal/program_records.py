"""Stores each program of a station's checkpoint as a record of its own.

A weld changes one program. A robot's gun has dozens, and writing them all at every weld would cost the
verdict several milliseconds and the disk gigabytes a day. A single program stays in the checkpoint.
"""

from collections.abc import Callable

from daq.model.events import Json

_LISTS = ("models", "teaching")  # of the detector's `programs`
_COUNTS = "program_records"  # the key that says how many of each are stored apart


def split(station: str, checkpoint: Json) -> tuple[Json, dict[str, object]]:
    """The rest of the checkpoint, and the programs by the names of their records."""
    programs = checkpoint.get("detector", {}).get("programs", {})
    if sum(len(programs.get(key, ())) for key in _LISTS) < 2:
        return checkpoint, {}
    apart = {f"{station}/{key}/{index}": each for key in _LISTS for index, each in enumerate(programs[key])}
    detector = checkpoint["detector"] | {"programs": programs | {key: [] for key in _LISTS}}
    return checkpoint | {"detector": detector, _COUNTS: {key: len(programs[key]) for key in _LISTS}}, apart


def joined(station: str, rest: Json, record: Callable[[str], object]) -> Json:
    """The checkpoint as it was given to `split`. It changes `rest`."""
    for key, count in rest.pop(_COUNTS, {}).items():
        rest["detector"]["programs"][key] = [record(f"{station}/{key}/{index}") for index in range(count)]
    return rest
