"""Limits from the shop's findings on some of its welds, judged on welds that they were not learnt from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.signal.criteria import DetectorSettings
from analysis.signal.curve import Floats
from analysis.signal.drift_table import DriftTable
from analysis.signal.learning import MarkedWelds
from analysis.signal.learnt import Examples, LearntLimits, WearLimit
from analysis.signal.reference import Reference
from analysis.signal.stored import Numbers, Welds

Flags = NDArray[np.bool_]

LEAST_GOOD, LEAST_BAD = 10, 2
_FOLDS, _BLOCKS = 5, 25  # marks are held out in blocks, since welds that follow each other are alike
_LEAST_CAUGHT, _MOST_FLAGGED = 0.6, 0.1  # for limits to be worth using
_BY_CHANCE = 0.0025  # that marks drawn by lot would be told apart as well; a few recipes are tried
_FALSE_ALARM_COST = 2.0  # of a good weld flagged, against a bad one missed, each as a share of its class
_CLEARLY_BETTER = 0.1  # in that cost, for a recipe to be preferred to a plainer one
_AT_THE_LIMIT = 0.05  # of the score
_ENOUGH_TO_BLAME = 5  # bad welds; with fewer, a poor result says little of the signal or the marks
_NOISY = 0.06  # of the wear limit: the scatter from which single welds would end a life early
_SPAN = 9  # welds whose median shows wear that a single weld does not


class _Recipe(NamedTuple):
    span: int | None  # of the wear limit, if it has one
    examples: bool


@dataclass(frozen=True, slots=True, eq=False)
class Calibration:
    """What the marks have taught, or why they have not."""

    limits: LearntLimits | None
    refusal: str | None
    """Why there are no limits, and what to do about it."""
    numbers: Numbers
    """The marked welds."""
    bad: Flags
    scores: Floats | None
    """Each one's score under limits that were learnt without it: above 1 is bad. None with too few marks."""
    worn_out_at: tuple[int, ...] = ()
    """Where each electrode among the welds passed the learnt wear limit for good."""

    @property
    def missed(self) -> Numbers:
        return self.numbers[:0] if self.scores is None else self.numbers[self.bad & (self.scores <= 1)]

    @property
    def flagged(self) -> Numbers:
        """The good welds that would have been `nok`."""
        return self.numbers[:0] if self.scores is None else self.numbers[~self.bad & (self.scores > 1)]


def calibrate(
    welds: Welds,
    marks: Mapping[int, bool],
    reference: Reference,
    *,
    starts: Sequence[int] = (),
    dressings: Sequence[int] = (),
    settings: DetectorSettings | None = None,
) -> Calibration:
    """Learn limits from `marks`, which holds True for the number of each good weld and False for a bad one.

    `welds` has the marked ones, their neighbours and each electrode's first ones, at least. `starts` has the
    first cycle of each electrode, and `dressings` the first after each dressing. Marks of welds that are not
    among the `welds` are passed over.
    """
    rows = np.flatnonzero(np.isin(welds.numbers, list(marks)))
    numbers = welds.numbers[rows]
    bad = np.array([not marks[number] for number in numbers.tolist()], dtype=bool)
    if bad.sum() < LEAST_BAD or (~bad).sum() < LEAST_GOOD:
        too_few = (
            f"There are too few marks: {(~bad).sum()} good and {bad.sum()} bad. "
            f"It takes at least {LEAST_GOOD} good and {LEAST_BAD} bad welds."
        )
        return Calibration(None, too_few, numbers, bad, None)

    settings = settings or DetectorSettings()
    table = DriftTable(welds, starts, dressings, reference, settings)
    marked = MarkedWelds(welds, table, rows, bad, settings)
    # Wear is measured from each electrode's own start, so a wear limit carries over better than examples do.
    recipes = []
    if marked.bad_welds_persist:
        spans = (_SPAN, 1) if marked.scatter_of_wear(_FALSE_ALARM_COST) > _NOISY else (1, _SPAN)
        recipes = [*(_Recipe(span, False) for span in spans), _Recipe(1, True)]
    tried = [(recipe, _held_out(marked, recipe)) for recipe in recipes]
    if all(_refusal(numbers, bad, scores) for _, scores in tried):
        tried.append((_Recipe(None, True), _held_out(marked, _Recipe(None, True))))
    usable = [each for each in tried if not _refusal(numbers, bad, each[1])] or tried
    least = min(_cost(scores, bad) for _, scores in usable)
    recipe, scores = next(each for each in usable if _cost(each[1], bad) <= least + _CLEARLY_BETTER)
    wear, examples = _learn(marked, recipe, np.ones(len(rows), dtype=bool))
    if refusal := _refusal(numbers, bad, scores):
        return Calibration(None, refusal, numbers, bad, scores)
    limits = LearntLimits(wear, examples, *marked.allowance(wear))
    worn_out = _worn_out(welds.numbers, table.wear(wear) > 1, starts, settings.failure_run) if wear else ()
    return Calibration(limits, None, numbers, bad, scores, worn_out)


def _worn_out(numbers: Numbers, beyond: Flags, starts: Sequence[int], needed: int) -> tuple[int, ...]:
    """The first of so many welds in a row beyond the limit, for each electrode."""
    runs = numbers[np.flatnonzero(np.convolve(beyond, np.ones(needed), "valid") == needed)]
    electrodes = np.searchsorted(np.sort(starts), runs, side="right")
    return tuple(runs[np.unique(electrodes, return_index=True)[1]].tolist())


def _learn(marked: MarkedWelds, recipe: _Recipe, used: Flags) -> tuple[WearLimit | None, Examples | None]:
    wear = marked.wear_limit(used, recipe.span, _FALSE_ALARM_COST) if recipe.span else None
    if not recipe.examples:
        return wear, None
    unexplained = used & ~(marked.bad & (marked.wear(wear) > 1)) if wear else used
    return wear, marked.examples(unexplained)


def _held_out(marked: MarkedWelds, recipe: _Recipe) -> Floats:
    folds = np.empty(len(marked.bad), np.intp)
    for one_class in (marked.bad, ~marked.bad):
        count = int(one_class.sum())
        folds[one_class] = np.arange(count) // max(count // _BLOCKS, 1) % _FOLDS
    scores = np.zeros(len(folds))
    for fold in range(_FOLDS):
        held = folds == fold
        wear, examples = _learn(marked, recipe, ~held)
        if wear:
            scores[held] = marked.wear(wear)[held]
        if examples:
            scores[held] = np.maximum(scores[held], examples.scores(marked.absolute[held]))
    return scores


def _cost(scores: Floats, bad: Flags) -> float:
    return float(np.mean(scores[bad] <= 1) + _FALSE_ALARM_COST * np.mean(scores[~bad] > 1))


def _refusal(numbers: Numbers, bad: Flags, scores: Floats) -> str | None:
    nok = scores > 1
    caught, flagged, bads, goods = (int(each.sum()) for each in (nok & bad, nok & ~bad, bad, ~bad))
    result = (
        f"the best limits would catch {caught} of {bads} bad welds, and flag {flagged} of {goods} good ones"
    )
    # Left out, the last good weld and the first bad one of a steady wear fall on either side by chance.
    close = (nok != bad) & (np.abs(scores - 1) <= _AT_THE_LIMIT)
    caught, flagged = caught + bool((close & bad).any()), flagged - bool((close & ~bad).any())
    good_enough = caught >= _LEAST_CAUGHT * bads and flagged <= _MOST_FLAGGED * goods
    by_chance = _fisher(caught, flagged, bads, goods) > _BY_CHANCE
    if good_enough or bads < _ENOUGH_TO_BLAME:
        return (
            f"There are too few marks to rule out chance: {result}. Mark more welds."
            if by_chance or not good_enough
            else None
        )
    if by_chance:
        return (
            f"The signal doesn't show the fault, or the marks contradict each other: {result}. "
            "Check the marks' cycle numbers. If they are right, this sensor can't stand in for the test."
        )
    wrong = numbers[nok != bad].tolist()
    listed = ", ".join(map(str, wrong[:10])) + (" and others" if len(wrong) > 10 else "")
    return (
        f"The marks contradict each other, or the signal shows the fault only faintly: {result}. "
        f"Check cycles {listed}, which look like welds with the opposite mark."
    )


def _fisher(caught: int, flagged: int, bads: int, goods: int) -> float:
    """The chance that as many welds drawn by lot would hold as many bad ones (Fisher's exact test)."""

    def log_ways(count: int, drawn: int) -> float:
        return math.lgamma(count + 1) - math.lgamma(drawn + 1) - math.lgamma(count - drawn + 1)

    drawn = caught + flagged
    return sum(
        math.exp(log_ways(bads, each) + log_ways(goods, drawn - each) - log_ways(bads + goods, drawn))
        for each in range(caught, min(bads, drawn) + 1)
    )
