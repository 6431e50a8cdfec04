"""The cycles gathered so far for a reference."""

from dataclasses import dataclass, field
from itertools import groupby, takewhile
from typing import Annotated

import numpy as np

from analysis.checkpoints import Stored
from analysis.errors import InputError
from analysis.signal.criteria import LEAST_TAUGHT, DetectorSettings
from analysis.signal.curve import Curve, Floats
from analysis.signal.electrode import ElectrodeState
from analysis.signal.face_wear import Unworn, without_wear
from analysis.signal.findings import Notice
from analysis.signal.notices import bad_run_in_teaching
from analysis.signal.program_model import ProgramModel
from analysis.signal.reduction import Reduced
from analysis.signal.runs import Course
from analysis.signal.teaching import reference_of
from analysis.signal.transients import UsualRoughness, judge_roughness

_LEAST_LEADING = 2  # odd cycles at the start that count as a change; a first weld is often odd by itself
_DIP_POINTS, _DIP_DEPTH = 4, 3.0  # a dip is at most so wide, and so many times as far off as the other points


@dataclass(slots=True)
class TeachingSet:
    """Its methods take each cycle's score against the reference that was made of them."""

    count: Annotated[int, Stored("count")]
    numbers: Annotated[list[int], Stored("numbers")] = field(default_factory=list)
    curves: Annotated[list[Curve], Stored("curves")] = field(default_factory=list)
    roughness: Annotated[UsualRoughness | None, Stored("roughness")] = None
    face_ages: Annotated[list[int], Stored("face_ages")] = field(default_factory=list)
    """At each cycle. Only a cell keeps them: one that names its programs, or reports its dressings."""

    @property
    def complete(self) -> bool:
        return len(self.curves) >= self.count

    def unworn(self, settings: DetectorSettings) -> Unworn:
        in_cell = len(self.face_ages) == len(self.curves)
        return without_wear(self.curves, self.face_ages, settings) if in_cell else Unworn(self.curves)

    def add(self, number: int, reduced: Reduced, face_age: int | None) -> bool:
        """Returns whether the cycle has a transient."""
        self.face_ages += [] if face_age is None else [face_age]
        self.numbers.append(number)
        self.curves.append(reduced.curve)
        transient, self.roughness = judge_roughness(reduced.roughness, reduced.curve.duration, self.roughness)
        return transient

    def suspects(self, settled: int) -> list[int]:
        """The cycles at which a failure may turn out to have begun. The first half is taken to be good."""
        return [number for number in self.numbers[(self.count + 1) // 2 :] if number > settled]

    def suspect_since(self, settings: DetectorSettings, old: ProgramModel | None) -> int | None:
        """Where the cycles so far changed among themselves, or else left the old reference's band."""
        return self._latest_change(settings) or (self._unlike_since(old) if old else None)

    def _unlike_since(self, model: ProgramModel) -> int | None:
        def is_outside(curve: Curve) -> bool:
            kind, offset = model.kind_of(curve)
            return kind.band.score(offset, kind.centre) > 1

        count = len(list(takewhile(is_outside, reversed(self.curves))))
        return self.numbers[-count] if count >= _LEAST_LEADING else None

    def _latest_change(self, settings: DetectorSettings) -> int | None:
        """The latest of the `changes`, by the reference that the cycles so far would make."""
        if len(self.curves) < LEAST_TAUGHT:
            return None
        try:
            scores = reference_of(self.unworn(settings).curves, settings)[1]
        except InputError:
            return self.numbers[0]
        return max(self.changes(scores, settings.failure_run), default=None)

    def hand_over(
        self,
        model: ProgramModel,
        electrode: ElectrodeState,
        latest: Curve | None,
        *,
        again: bool,
        is_first: bool,
    ) -> None:
        """Start the new model where the electrode is now. `latest` is that of `unworn`."""
        for kind in model.kinds:
            worn_since = kind.start_worn(latest) if latest and len(model.kinds) == 1 else 0.0
            if worn_since and is_first:  # no other program has followed the wear so far
                electrode.level = kind.shared_level = worn_since
            # Teaching again is how a process is changed on purpose. A further program hides no wear.
            kind.allow_for_wear(electrode.level - worn_since, counts=not again)
            kind.roughness = self.roughness if len(model.kinds) == 1 else None

    def open_run(
        self, electrode: ElectrodeState, model: ProgramModel, scores: Floats, settled: int
    ) -> list[Notice]:
        """Bad cycles at the end of teaching open a run, so that a failure that began there keeps its date."""
        rule, suspects, found = model.rule, self.suspects(settled), []
        for stretch in self.bad_stretches(scores):
            if stretch[-1] + 1 < len(scores):
                if len(stretch) >= model.failure_run:
                    found.append(bad_run_in_teaching(self.numbers[stretch[0]], self.numbers[stretch[-1]]))
            elif electrode.run.first is None:
                run = electrode.run
                # Taught cycles alone make no failure, so they count for half of one at most.
                places = [place for place in stretch if self.numbers[place] in suspects]
                for place in places[: (rule.needed + 1) // 2]:
                    kind, offset = model.kind_of(self.curves[place])
                    run.add_bad(self.numbers[place], kind.band.score(offset, kind.centre), offset, rule)
                    kind.note_failing(offset, broke_limit=False)
        return found

    def bad_stretches(self, scores: Floats) -> list[list[int]]:
        """The places of the unbroken runs of cycles outside the band, but for a cold start that faded."""
        stretches = [list(run) for bad, run in groupby(range(len(scores)), lambda at: scores[at] > 1) if bad]
        return [stretch for stretch in stretches if not _faded(stretch, scores)]

    def changes(self, scores: Floats, shortest: int) -> list[int]:
        """The cycles at which the curve changed, for `shortest` cycles or more, or up to the latest one.

        Where the first cycles are the odd ones, the change is where the others begin: the band may be that of
        a broken electrode.
        """
        found, latest = [], len(scores) - 1
        for stretch in self.bad_stretches(scores):
            if self.face_ages and len(stretch) < shortest and all(map(self._has_only_a_dip, stretch)):
                continue  # with so many programs, an expulsion or two will fall at an end of some teaching
            if stretch[0] == 0 and stretch[-1] != latest:
                found += [self.numbers[len(stretch)]] if len(stretch) >= _LEAST_LEADING else []
            elif len(stretch) >= shortest or stretch[-1] == latest:
                found.append(self.numbers[stretch[0]])
        return found

    def _has_only_a_dip(self, place: int) -> bool:
        usual = np.median([curve.points for curve in self.curves], axis=0)
        away = np.sort(np.abs(self.curves[place].points - usual))
        return bool(away[-1] > _DIP_DEPTH * away[-1 - _DIP_POINTS])


def _faded(stretch: list[int], scores: Floats) -> bool:
    if stretch[-1] + 1 == len(scores) or max(scores[stretch]) == float("inf"):
        return False
    course, after = Course(scores=scores[stretch].tolist()), float(scores[stretch[-1] + 1])
    if course.ends_with_a_jump(after, 0.0):
        return False
    course.scores += scores[stretch[-1] + 1 : stretch[-1] + 4].tolist()
    return course.is_fading(0.0, 2.5)
