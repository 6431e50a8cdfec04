"""When single cycles add up to a failed electrode, or to a new one."""

import math
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.checkpoints import Stored
from analysis.signal.curve import Floats
from analysis.signal.reference import FEATURES

PATIENCE = 10  # a run is decided within this many times the cycles that it needs at least
BEFORE_A_RUN = 8  # cycles that show how a run began
NEAR_EDGE = 0.7  # a score that good cycles seldom reach

_RELIEF, _RELIEF_NEAR_EDGE = 0.5, 0.2  # what a good cycle takes off a run, in which a bad one counts 1
_NEW_IS_CLEAR = 0.97  # the share of a new electrode's cycles that are clearly good
_MOST_FAILED_IS_CLEAR = 0.7  # and of a failed one's
_ODDS, _LIKELY_ODDS = 8000.0, 5.0  # for a new electrode: to record it, and to go on watching for it
_MEMORY = 400  # cycles of a failed electrode
_LEANING = 0.7  # of the sustained limit; a cycle nearer to the centre ends a shift
_LASTING_SHIFT = 10  # cycles to one side that are a change of the process, at least
_STEP = 3  # cycles on either side whose means show a step
_ABRUPT = 0.7  # of the way
_LEAST_JUMP = 0.6  # in the score, from one cycle to the next
_USUAL_WEAR_CYCLES, _CALMING = 20, 0.98  # the memory of the usual wear, and of unrest from cycle to cycle
_RESTLESS = 0.2  # of the wear limit; steady wear reaches this only in a life of under 100 cycles
_NEW_TROUBLE = 1.5  # in the score, beyond the latest cycles of a cold start
_CLEAR_FADING = 2.5  # standard errors, where no pause says that it is a cold start
_SLOWEST_FADE = 150  # cycles; what would take longer to vanish is there to stay

_Counts = NDArray[np.int64]


class FailureRule(NamedTuple):
    """So many bad cycles among so many. Without a window, good cycles offset bad ones."""

    needed: int
    window: int | None = None


def last_move(places: list[Floats], width: Floats) -> float:
    """How far the last cycle lies from the one before, in the features in which those before it stood out.

    Cycles of different programs also differ by chance at some point or other, which is no move.
    """
    way = np.median(places[-_STEP - 1 : -1] or places, axis=0) / width
    way[np.abs(way) < 0.5 * np.abs(way).max()] = 0
    along = ((places[-1] - places[-2:][0]) / width * way).sum()
    return float(abs(along) * np.abs(way).max() / max((way * way).sum(), 1e-12))


@dataclass(slots=True)
class Course:
    """Cycles that have left their band: whether they left it at once, and whether they are coming back."""

    onset: Annotated[list[Floats], Stored("onset")] = field(default_factory=list)
    """Where a few cycles before them and their own first ones lay, from the electrode's origin."""
    scores: Annotated[list[float], Stored("scores")] = field(default_factory=list)
    before_dressing: Annotated[int, Stored("before_dressing")] = 0
    """How many of the scores. A dressing takes the face's wear out of the others, and that is no fading."""

    def add(self, score: float, place: Floats) -> None:
        self.scores.append(score)
        if len(self.onset) < 2 * BEFORE_A_RUN + _STEP:
            self.onset.append(place)

    @property
    def mean(self) -> float:
        return sum(self.scores) / len(self.scores)

    def began_abruptly(self, width: Floats) -> bool:
        """Whether most of the way out was made from one cycle to the next, and not along a ramp."""
        if len(self.onset) < 3 * _STEP:
            return True
        places = np.array(self.onset) / width
        # Medians, so that one stray cycle does not set the direction.
        way = np.median(places[-_STEP - 1 :], axis=0) - np.median(places[: _STEP + 1], axis=0)
        way[np.abs(way) < 0.5 * np.abs(way).max()] = 0
        along, whole_way = (places * way).sum(axis=1), (way * way).sum()
        if np.count_nonzero(np.diff(along) >= whole_way) > 1:
            return True  # cycles that leap out and back would look like a ramp in the means
        means = np.convolve(along, np.full(_STEP, 1 / _STEP), mode="valid")
        return bool((means[_STEP:] - means[:-_STEP]).max() >= _ABRUPT * whole_way)

    def fall(self, noise: float) -> tuple[float, float]:
        """By how much the score falls in a cycle, and the standard error of that."""
        parts = [part for part in np.split(np.array(self.scores), [self.before_dressing]) if len(part)]
        freedom = len(self.scores) - len(parts) - 1
        if freedom < 1:
            return 0.0, math.inf
        x = np.concatenate([np.arange(len(part)) - (len(part) - 1) / 2 for part in parts])
        y = np.concatenate([part - part.mean() for part in parts])
        slope = float((x * y).sum() / (x * x).sum())
        scatter = math.sqrt(np.square(y - slope * x).sum() / freedom)
        return -slope, max(scatter, noise) / math.sqrt((x * x).sum())

    def is_fading(self, noise: float, errors: float) -> bool:
        fall, error = self.fall(noise)
        return fall > max(errors * error, self.mean / _SLOWEST_FADE)

    def ends_with_a_jump(self, score: float, noise: float) -> bool:
        """Whether a further cycle with this score lies much further in than the latest ones led to expect."""
        latest = self.scores[-3:]
        expected = sum(latest) / len(latest) - 2 * max(self.fall(noise)[0], 0)
        return min(expected, latest[-1]) - score > max(_LEAST_JUMP, 3 * noise)


@dataclass(slots=True)
class FailingRun:
    """A cumulative sum over the verdicts, open from a bad cycle until good ones have outweighed it."""

    first: Annotated[int | None, Stored("first")] = None
    weight: Annotated[float, Stored("weight")] = 0.0
    bad: Annotated[int, Stored("bad")] = 0
    good: Annotated[int, Stored("good")] = 0  # well inside the band
    judged: Annotated[int, Stored("judged")] = 0
    course: Annotated[Course, Stored("course")] = field(default_factory=Course)
    window: Annotated[list[int | None], Stored("window")] = field(default_factory=list)
    """The latest cycles, for a rule with a window: the number of a bad one, or None."""
    worn_out: Annotated[int, Stored("worn_out")] = 0
    """Bad cycles beyond the wear limit."""
    over_limit: Annotated[int, Stored("over_limit")] = 0
    """Bad cycles that broke a limit that was set or learnt."""
    long_enough: Annotated[bool, Stored("long_enough")] = False
    """It has met the rule, and is a failure unless it fades."""
    after_pause: Annotated[bool, Stored("after_pause")] = False
    began_with_transient: Annotated[bool, Stored("began_with_transient")] = False
    dressed: Annotated[bool, Stored("dressed")] = False
    """The electrode was dressed while the run was open, or after it failed. That explains a jump back."""

    def note_dressing(self) -> None:
        self.dressed, self.course.before_dressing = True, len(self.course.scores)

    def add_bad(self, number: int, score: float, place: Floats, rule: FailureRule) -> None:
        if self.first is None:
            self.first = number
        self.weight = min(self.weight + 1, rule.needed + 1)
        self.bad += 1
        self._add(number, score, place, rule)

    def add_good(self, score: float, place: Floats, rule: FailureRule) -> None:
        self.weight -= _RELIEF if score <= NEAR_EDGE else _RELIEF_NEAR_EDGE
        self.good += score <= NEAR_EDGE
        self._add(None, score, place, rule)

    def _add(self, bad_number: int | None, score: float, place: Floats, rule: FailureRule) -> None:
        self.judged += 1
        self.course.add(score, place)
        self.window = [*self.window, bad_number]  # the next cycle's program may have a rule with a window
        if rule.window is None:
            return
        self.window = self.window[-rule.window :]
        bad = [number for number in self.window if number is not None]
        # Once the rule can't be met before the oldest bad cycle has left the window, that one is forgotten.
        while bad and len(self.window) - self.window.index(bad[0]) - len(bad) > rule.window - rule.needed:
            bad.pop(0)
        self.window = self.window[self.window.index(bad[0]) :] if bad else []
        self.weight = len(bad)
        if bad and not self.long_enough and bad[0] != self.first:
            self.first, self.judged, self.bad = bad[0], len(self.window), len(bad)
            self.course = Course(scores=self.course.scores[-self.judged :])

    @property
    def outweighed(self) -> bool:
        return self.weight < 1e-9

    @property
    def was_a_lone_expulsion(self) -> bool:
        """Its one bad cycle had a transient, and a clearly good one has followed."""
        return self.began_with_transient and self.bad == 1 and self.good > 0

    def has_passed(self, score: float, noise: float) -> bool:
        """Whether a bad cycle starts something else, after a lone expulsion or a passing deviation."""
        latest = self.course.scores[-_STEP:]
        if self.was_a_lone_expulsion:
            return True
        if self.after_pause and len(latest) == _STEP and max(latest[1:]) <= NEAR_EDGE:
            return True
        if not latest or score < max(latest) + _NEW_TROUBLE:
            return False
        if self.after_pause:
            return latest[-1] <= 1 or len(latest) == _STEP
        return self.long_enough and self.course.is_fading(noise, _CLEAR_FADING)

    def is_overdue(self, rule: FailureRule) -> bool:
        return self.judged >= PATIENCE * max(rule.needed, 5 * self.long_enough)

    def meets(self, rule: FailureRule) -> bool:
        """Heavy enough, or bad so often that good cycles have not closed it in a long time."""
        return self.weight > rule.needed - 1e-9 or (rule.window is None and self.is_overdue(rule))


@dataclass(slots=True)
class Shift:
    """Cycles that keep to one side of the band. Each could be chance, but not all of them.

    Every feature has a run of its own. The arrays are replaced, never changed in place.
    """

    votes: Annotated[_Counts, Stored("votes")] = field(default_factory=lambda: np.zeros(FEATURES, np.int64))
    """Signed by side."""
    firsts: Annotated[_Counts, Stored("firsts")] = field(default_factory=lambda: np.zeros(FEATURES, np.int64))

    @property
    def length(self) -> int:
        return int(np.abs(self.votes).max())

    @property
    def first(self) -> int:
        """Where the earliest of the runs began."""
        return int(self.firsts[self.votes != 0].min())

    def is_lasting(self, rule: FailureRule) -> bool:
        """Bad cycles lie to one side as well, so they must have had the time to make a failure."""
        return self.length >= max(_LASTING_SHIFT, 2 * rule.needed)

    def add(self, number: int, lean: Floats) -> None:
        """`lean` is the cycle's distance from where good ones lie, as a share of the sustained limit."""
        going = lean * np.sign(self.votes) > _LEANING
        self.firsts = np.where(going, self.firsts, number)
        self.votes = self.votes * going + (lean > 1) - (lean < -1)


@dataclass(slots=True)
class Recovery:
    """Weighs "a new electrode" against "the failed one, which makes a good weld now and then".

    The more good welds the failed one has made, the longer a run it takes to believe in a new one.
    """

    bad: Annotated[float, Stored("bad")] = 0.0  # the failed electrode's cycles before the open run
    good: Annotated[float, Stored("good")] = 0.0
    first: Annotated[int | None, Stored("first")] = None
    log_odds: Annotated[float, Stored("log_odds")] = 0.0
    run_bad: Annotated[int, Stored("run_bad")] = 0
    run_good: Annotated[int, Stored("run_good")] = 0
    share_before: Annotated[float, Stored("share_before")] = 1.0
    """How much of the failure the latest cycles showed that were not clearly good."""
    share_after: Annotated[float, Stored("share_after")] = 0.0
    """The same for the open run's first cycle."""

    largest_drop: Annotated[float, Stored("largest_drop")] = 0.0
    """Of that share, from one cycle to the next."""

    @property
    def came_gradually(self) -> bool:
        """A new electrode is good at once. These cycles crept back, past the halfway mark."""
        return self.share_before < 0.7 and self.share_after > 0.25 and self.largest_drop < 0.3

    @property
    def is_likely(self) -> bool:
        return self.log_odds >= math.log(_LIKELY_ODDS)

    def add(self, number: int, clear: bool, share: float | None) -> None:
        good, bad = self.good + self.run_good, self.bad + self.run_bad
        expected = min((good + 1) / (good + bad + 2), _MOST_FAILED_IS_CLEAR)  # Laplace's rule
        if clear:
            if self.first is None:
                self.first, self.share_after = number, share or 0.0
            self.log_odds += math.log(_NEW_IS_CLEAR / expected)
            self.run_good += 1
        else:
            self.log_odds += math.log((1 - _NEW_IS_CLEAR) / (1 - expected))
            self.run_bad += 1
            if share is not None:
                self.largest_drop = max(self.largest_drop, min(self.share_before, 1) - share)
                self.share_before += (share - self.share_before) / 2
            if self.log_odds <= 0:
                self.close()

    def close(self) -> None:
        """Put the open run down to the failed electrode."""
        good, bad = self.good + self.run_good, self.bad + self.run_bad
        fading = _MEMORY / max(good + bad, _MEMORY)
        self.good, self.bad = good * fading, bad * fading
        self.first, self.log_odds, self.run_bad, self.run_good = None, 0.0, 0, 0

    def confirmed(self, needed: int) -> bool:
        # Each good weld was another chance for a lucky run, so the odds asked for grow with their number.
        return self.run_good >= needed and self.log_odds >= math.log(_ODDS * (1 + self.good) ** 2)


@dataclass(slots=True)
class ReturnRun:
    """Cycles that have gone from a worn electrode's curve back to a new one's."""

    first: Annotated[int | None, Stored("first")] = None
    course: Annotated[Course, Stored("course")] = field(default_factory=Course)
    """Their scores against the worn curve."""


@dataclass(slots=True)
class Moves:
    """Quick moves of the curve. Wear is slow, so a return after such a move shows no new electrode."""

    step: Annotated[float, Stored("step")] = 0.0
    """The latest step in size that was put down to the process."""
    usual_wear: Annotated[float | None, Stored("usual_wear")] = None
    unrest: Annotated[float, Stored("unrest")] = 0.0
    """The furthest that the wear has lately been from its running mean."""

    @property
    def restless(self) -> bool:
        return self.unrest > _RESTLESS

    def note(self, wear: float) -> None:
        usual = wear if self.usual_wear is None else self.usual_wear
        self.usual_wear = usual + (wear - usual) / _USUAL_WEAR_CYCLES
        self.unrest = max(self.unrest * _CALMING, abs(wear - usual))

    def explain_return(self, level: float) -> bool:
        """Whether a return by this much in level only undoes what the process did."""
        step, self.step = self.step, 0.0
        return self.restless or abs(level - step) < abs(step) / 3
