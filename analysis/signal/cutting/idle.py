"""Finds the level at which a signal rests between its cycles, and the side on which they lie."""

import math

import numpy as np

from analysis.signal.cutting.points import Floats, middle, runs

# Levels are shares of the signal's extent. The jitter is how far quiet frames lie from the next but one.
_STEPS, _CANDIDATES = 101, 5  # levels that are counted, and how many of the most visited are compared
_WIDTH_JITTERS, _LEAST_WIDTH, _MOST_WIDTH = 5, 0.02, 0.1  # a frame within this width of a level is on it
_APART = 2.5  # widths between two levels that are not the same one
_LEAST_TIME = 0.04  # the share of the time that even a busy press rests
_TRUE_ZERO = 0.05  # levels nearer than this to a reading of 0 are all as likely to be idle
_BEHIND, _RAMP_WIDTHS = 0.05, 1.5  # a level so far behind idle counts, less the time that a ramp spends there
_PLATEAU_COST, _MOST_PLATEAU = 35, 0.1  # log odds for each share of the time spent there, and its most
_TWO_SIDED_COST = 4  # log odds for each share of the area that lies on the side without cycles
_START_WIDTHS, _START_REACH = 2, 0.1  # the first frame lies on a level if within either
_VISIT_REACH, _LEAST_VISIT = 0.08, 3  # a visit stays so near to its level, for so many frames
_LEAST_VISITS, _MOST_VISITS = 3, 16  # that show how well a level repeats
_CHANCE_JITTERS, _LEAST_CHANCE = 12, 0.002  # how far the visits' levels differ through noise alone
_MOST_SCATTER_COST = 4.0  # log odds, so that a wandering zero can still be idle


def find_idle(
    frames: Floats,
    ordered: Floats,
    low: float,
    high: float,
    set_sign: int,
    usual_sign: int,
    starts_idle: float,
) -> tuple[float, int]:
    """The likeliest of the levels at which the frames dwell, and the cycles' sign, which is 0 if none fits.

    `ordered` holds the frames sorted, and `starts_idle` is the log of the odds that the first one is idle.
    """
    extent = high - low
    jitter = np.sort(np.abs(frames[2:] - frames[:-2]))[len(frames) // 4]
    width = min(max(_LEAST_WIDTH * extent, _WIDTH_JITTERS * jitter), _MOST_WIDTH * extent)
    levels = np.linspace(low, high, _STEPS)
    firsts, lasts = np.searchsorted(ordered, (levels - width, levels + width))
    dwell = lasts - firsts
    shares = dwell / len(ordered)
    best, least_share = (-math.inf, 0.0, 0), min(_LEAST_TIME, shares.max())
    for _ in range(_CANDIDATES):
        at = int(dwell.argmax())
        if not dwell[at] or shares[at] < least_share:
            break
        level = float(ordered[(firsts[at] + lasts[at]) // 2])
        dwell[np.abs(levels - levels[at]) <= _APART * width] = 0
        # Idle is where the signal stays long, near a true zero, with the cycles all on one side.
        score = math.log(shares[at]) / 2 - math.log(min(abs(level) / extent, 1) + _TRUE_ZERO)
        at_start = abs(frames[0] - level) <= max(_START_WIDTHS * width, _START_REACH * extent)
        bonus = starts_idle if at_start else 0.0
        if score + bonus + abs(usual_sign) < best[0]:  # the rest are costs, and slow to work out
            continue
        above = float(np.add.reduce(ordered[lasts[at] :] - level))
        below = float(np.add.reduce(level - ordered[: firsts[at]]))
        sign = 1 if above > below else -1
        if (sign == -set_sign and not usual_sign) or not above + below:
            continue
        behind = shares[sign * (level - levels) > max(_APART * width, _BEHIND * extent)].max(initial=0)
        plateau = min(max(behind - _RAMP_WIDTHS * width / extent, 0), _MOST_PLATEAU)
        score -= _TWO_SIDED_COST * min(above, below) / (above + below) + _PLATEAU_COST * plateau
        if score + bonus + abs(usual_sign) < best[0]:
            continue
        score -= _scatter_cost(frames, level, max(_APART * width, _VISIT_REACH * extent), jitter, extent)
        best = max(best, (score + bonus + (sign == usual_sign), level, sign))
    _, level, sign = best
    return level, 0 if sign == -usual_sign else sign  # cycles turn over only when leads are swapped


def _scatter_cost(frames: Floats, level: float, reach: float, jitter: float, extent: float) -> float:
    """The log of the odds against idle: welds differ in height, but the rests between them don't."""
    starts, stops = runs(np.abs(frames - level) <= reach)
    lengths = stops - starts
    long = lengths >= max(_LEAST_VISIT, lengths.max(initial=0) // 3)
    visits = [frames[a:b] for a, b in zip(starts[long][:_MOST_VISITS], stops[long], strict=False)]
    if len(visits) < _LEAST_VISITS:
        return 0.0
    levels = [middle(visit[len(visit) // 4 : len(visit) - len(visit) // 4]) for visit in visits]
    scatter = middle(np.abs(np.diff(levels, 2)))  # in which a steady drift has no part
    chance = max(_LEAST_CHANCE * extent, _CHANCE_JITTERS * jitter / math.sqrt(middle(lengths[long])))
    return min(2 * math.log(max(scatter / chance, 1)), _MOST_SCATTER_COST)
