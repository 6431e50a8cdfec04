"""Time columns: which they are, what rate they show, and where they break."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.files.recordings.base import Column, Recording, TimeColumn
from daq.files.text.headers import unit_seconds

_HEAD = 1 << 16  # samples from which the rate is taken
_DAY = 86_400
_STALL = 50  # steps
_UNEVEN = 0.25  # a jitter that shows stamps to be a computer's, or too coarse
_PAUSE = 2.5  # steps; rounding the times can double one, but no more
_TIME = re.compile(
    r"(?:(?:elapsed|rel(?:ative)?|abs(?:olute)?|test|total|run|date|unix|sample|mess) ?)?"
    r"(?:time ?(?:stamp)?s?|zeit(?:stempel)?|temps|tiempo|tempo|tijd|czas|время|时间|時間)(?: .*|\d+)?|"
    r"t|ts|tout|elapsed|epoch|x value|(?:t|elapsed) (?P<unit>\S+)"
)
_COUNTER = re.compile(r"(?:sample|scan|point|row)s?(?: (?:no|nr|number|index))?|index|idx|no|nr|n|i|#|x|")
_UNNAMED = re.compile(r"(?:col|row)\d+|.*\((?::,\d+|\d+,:)\)")

Times = NDArray[np.float64]


class _Spacing(NamedTuple):
    step: float
    longest_step: float
    error: float  # of the step, as a share
    jitter: float  # of single steps, as a share
    bend: float  # farthest distance from a straight line, as a share of the span


def valid_rate(rate: float) -> float | None:
    """The rate without the noise that dividing by a step leaves, or None if it is none."""
    return float(f"{rate:.14g}") if 1e-9 < rate < 1e15 else None


def rate_of_step(seconds: float | None) -> float | None:
    return valid_rate(1 / seconds) if seconds else None


def mark_time_columns(recording: Recording, *, table: bool) -> None:
    """Mark the time columns, and give their rate to the channels that go with them.

    In a `table` the first columns may be times without being named so, and they are not channels.
    """
    columns = recording.columns
    leading = 2 if table and len(columns) > 1 else 0
    candidates = [c for c in columns if c.length != 0 and (c.is_time or _named_time(c) or c.index < leading)]
    clocks: list[tuple[Column, _Spacing, float]] = []
    for column in candidates[:64] if len(columns) > 1 else []:
        named = column.is_time or _named_time(column)
        if not named and (clocks or not all(c.is_time for c in columns[: column.index])):
            continue
        times = _head(recording, column)
        spacing = _spacing(times)
        whole = bool((times == np.rint(times)).all())
        if spacing is None or not (named or _passes_for_time(column, spacing, whole, len(times))):
            continue
        columns[column.index] = replace(column, is_time=True, is_axis=column.is_axis or table)
        seconds = _stated_unit(column) or _epoch_unit(times[0])
        if seconds is None and column.unit and column.unit.lower() != "sequence":
            recording.note(
                f"the unit of {column.name!r}, {column.unit!r}, is not known, so it gives no rate."
            )
        elif seconds is None and not whole:
            seconds = 1.0
            recording.note(f"{column.name!r} has no unit, and is taken for the time in seconds.")
        if seconds is not None:
            clocks.append((column, spacing, seconds))
            if (epoch := _epoch_unit(times[0])) == seconds:
                clocks[-1] = (replace(column, start=float(times[0]) * epoch), spacing, seconds)
    if columns and all(column.is_time for column in columns):  # a ramp is a signal if there is nothing else
        columns[-1] = replace(columns[-1], is_time=False, is_axis=False)
    for column in columns:
        # In nested structures, such as Simulink's, the nearest time vector further out applies.
        fitting = [c for c in clocks if c[0].length == column.length and is_within(column.group, c[0].group)]
        nearest = max((c[0].group for c in fitting), key=len, default="")
        fitting = [c for c in fitting if c[0].group == nearest]
        # A rate of exactly 1 is what LabVIEW writes when it was given none.
        fitting = [c for c in fitting if table or c[0].is_axis or column.rate in (None, 1)]
        fitting = [c for c in fitting if c[1].jitter <= _UNEVEN] or fitting
        if fitting:
            before = [c for c in fitting if c[0].index <= column.index]
            same_suffix = [c for c in fitting if _suffix(c[0]) and _suffix(c[0]) == _suffix(column)]
            columns[column.index] = _timed(recording, column, *(same_suffix or before or fitting[:1])[-1])


def is_within(group: str, outer: str) -> bool:
    """Whether a group is `outer`, or a structure inside it."""
    return not outer or group == outer or group.startswith(f"{outer}.")


def _words(column: Column) -> str:
    name = column.name.removeprefix(f"{column.group}/").removeprefix(f"{column.group}.")
    return re.sub(r"[\s_.()\[\]/-]+|(?<=[a-z]{2})(?=[A-Z])", " ", name).strip().casefold()


def _suffix(column: Column) -> str:
    return _words(column).partition(" ")[2]


def _named_time(column: Column) -> bool:
    words = _words(column)
    if match := _TIME.fullmatch(words):
        if match["unit"] and unit_seconds(match["unit"]) is None:
            return False
        return len(words) > 2 or not column.unit or unit_seconds(column.unit) is not None  # T [°C] is not
    return unit_seconds(words) is not None and not column.unit


def _stated_unit(column: Column) -> float | None:
    return unit_seconds(column.unit) or unit_seconds(_words(column).rpartition(" ")[2])


def _epoch_unit(first: float) -> float | None:
    """The unit in which this is a date between 2001 and 2065."""
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 < first * unit < 3e9), None)


def _passes_for_time(column: Column, spacing: _Spacing, whole: bool, count: int) -> bool:
    if column.unit and column.unit.lower() != "sequence":
        return unit_seconds(column.unit) is not None
    if _COUNTER.fullmatch(_words(column)) or _UNNAMED.fullmatch(column.name):
        return count >= 3 and spacing.bend < (0.05 if count >= 50 else 0.01)
    return whole and count >= 10 and spacing.step == 1 and spacing.jitter == 0


def _head(recording: Recording, column: Column) -> Times:
    parts: list[Times] = [np.empty(0)]
    for chunk in recording.chunks([column.index]):
        parts.append(chunk.values[0, :_HEAD].astype(np.float64))
        if sum(map(len, parts)) >= _HEAD // 8:
            break
    times = np.concatenate(parts)
    return times[np.abs(times) < 1e30]


def _spacing(times: Times) -> _Spacing | None:
    """The steps between a column's times, or None if the column does not rise."""
    steps = np.diff(times)
    if 0 < len(moves := np.flatnonzero(steps)) < len(steps) / 2:
        # Of coarse stamps, such as whole seconds, the first and the last have only a part of their rows.
        steps = steps[moves[0] + 1 : moves[-1] + 1]
    forward = np.sort(steps[steps > 0])
    if not len(forward) or np.count_nonzero(steps < 0) > max(len(steps) / 20, len(steps) > 5):
        return None
    last = len(forward) - 1
    longest = float(max(5 * forward[last // 2], 3 * forward[int(0.95 * last)]))
    if steps.all() and _in_bursts(forward):
        longest = _PAUSE * float(forward[last // 2])
    rows = _rows_with_same_time(steps, np.arange(len(steps)))
    slack = 2 * (rows - 1) * np.median(steps[steps > 0] / rows[steps > 0])
    usual = steps[np.abs(steps) <= longest + slack]
    if usual.std() > _UNEVEN * usual.mean():  # a computer stamped these, and computers stall
        longest = max(longest, _STALL * float(usual.mean()))
        usual = steps[np.abs(steps) <= longest + slack]
    span = float(usual.sum())
    if span <= 1e-30:
        return None
    step = span / len(usual)
    error = float(np.ptp(usual)) * (1 + len(steps) - len(usual)) / span
    bend = float(np.abs(np.cumsum(usual - step)).max()) / span
    return _Spacing(step, longest, min(error, 0.01) + 1e-12, float(usual.std()) / step, bend)


def _in_bursts(steps: Times) -> bool:
    """Whether these sorted steps are those of evenly sampled bursts, with pauses that distort the mean.

    Lines that a computer stamps as they arrive also come in bunches, but their short steps are uneven.
    """
    step = steps[(len(steps) - 1) // 2]
    within = steps[steps <= _PAUSE * step]
    even = np.count_nonzero(np.abs(within - step) <= 0.25 * step) >= 0.95 * len(within)
    return bool(even and len(steps) - len(within) > 1 and steps.mean() > 1.05 * within.mean())


def _rows_with_same_time(steps: Times, indices: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each step, how many rows share one time before it or after it, whichever are more.

    A time written with too few digits repeats and then jumps, though no sample is missing.
    """
    moves = np.flatnonzero(steps)
    runs = np.diff(indices[moves], prepend=-1, append=indices[-1] + 1)
    rows = np.ones(len(steps), np.intp)
    rows[moves] = np.maximum(runs[:-1], runs[1:])
    return rows


def _timed(recording: Recording, column: Column, clock: Column, spacing: _Spacing, seconds: float) -> Column:
    measured = 1 / (spacing.step * seconds)
    # The header's rate if the column agrees with it, else the roundest rate that the column agrees with.
    choices = [column.rate or math.inf, *(float(f"{measured:.{digits}g}") for digits in range(1, 15))]
    rate = next(rate for rate in choices if abs(rate - measured) <= spacing.error * measured)
    if spacing.jitter > _UNEVEN and abs(choices[0] / measured - 1) < 0.1:  # coarse stamps can't refute it
        rate = choices[0]
    if spacing.jitter > _UNEVEN:
        recording.note(f"the steps of {clock.name!r} are uneven; the samples are taken as evenly spaced.")
    elif column.rate not in (None, 1) and abs(choices[0] / rate - 1) > 0.05:
        recording.note(
            f"the header says {column.rate:g} samples a second, but {clock.name!r} shows {rate:g}, "
            "which is used. To overrule it, give --rate."
        )
    return replace(
        column,
        rate=valid_rate(rate),
        start=clock.start or column.start,
        time_column=TimeColumn(clock.index, seconds, spacing.longest_step),
    )


def find_breaks(
    times: Times, previous: float | None, clock: TimeColumn, rate: float
) -> list[tuple[int, float]]:
    """Each index before which the time jumps, with the seconds missing: negative where it runs backwards."""
    known = np.isfinite(times)
    indices = None if known.all() else np.flatnonzero(known)
    times = times if indices is None else times[indices]
    if not len(times):
        return []
    with np.errstate(over="ignore"):
        steps = np.diff(times, prepend=times[0] if previous is None else previous)
    jumps = np.flatnonzero(np.abs(steps) > clock.longest_step)
    if not len(jumps):
        return []
    indices = np.arange(len(times)) if indices is None else indices
    rows = _rows_with_same_time(steps, indices)[jumps]
    breaks = []
    for jump, count in zip(jumps.tolist(), rows.tolist(), strict=True):
        seconds, slack = float(steps[jump]) * clock.unit_seconds, clock.longest_step * clock.unit_seconds
        if -_DAY <= seconds < -_DAY / 2 and times[jump] < _DAY:  # a time of day, past midnight
            seconds += _DAY
        if seconds < 0 or seconds > slack + 2 * (count - 1) / rate:
            breaks.append((int(indices[jump]), seconds - 1 / rate))
    return breaks
