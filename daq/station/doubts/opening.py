"""Where a station opens a doubt: whenever its record can't show whether an electrode was sound.

It looks at the verdicts and at what the detector is told to forget, and judges no curve itself.
"""

from collections.abc import Callable
from datetime import datetime
from typing import Annotated

from analysis.checkpoints import Stored
from analysis.signal import Detector, Finding, Notice, NoticeCode, Reference, Verdict
from analysis.signal.band import reference_distance
from analysis.signal.reference import STORED_REFERENCE
from daq.model.events import Doubt
from daq.model.lives import LONG_BLIND
from daq.station.doubts.causes import LASTING_CODES, WORN, DoubtCause, advice
from daq.station.doubts.earlier_limits import EarlierLimits, Overlooked
from daq.station.doubts.jumps import JumpCheck
from daq.station.doubts.recent_verdicts import RecentVerdicts
from daq.station.life_log import LifeLog

_MOVED = 0.75  # the score of a new reference against the old, beyond which it is another curve
_SOON_AFTER = 3  # cycles after a change within which a failure may be the change's doing
_LONG_GOOD = 50  # good welds in a row that a failed electrode is not believed to make
_LONGEST_WAIT = 1100  # cycles for which a test waits on a check; the longest teaching takes 1000


class Doubting:
    recent: Annotated[RecentVerdicts, Stored("recent")]
    _wear: Annotated[float, Stored("wear")] = 0.0
    _changed_at: Annotated[int | None, Stored("changed_at")] = None
    """The first cycle after the latest change of program, reference or settings; `note_sound` sets it too."""
    _teaching_since: Annotated[int | None, Stored("teaching_since")] = None
    _jump: Annotated[JumpCheck | None, Stored("jump")] = None
    _first_references: Annotated[
        dict[str, Annotated[Reference, STORED_REFERENCE]], Stored("first_references")
    ]
    """For each program that was taught again during this life, the reference that the life began with."""
    reference_doubts: Annotated[dict[str, str], Stored("reference_doubts")]
    """For each program, the id of the doubt about its reference, whether open or settled."""
    _life_doubted: Annotated[bool, Stored("life_doubted")] = False
    """Whether this life has had a doubt for being judged by a doubted reference."""

    def __init__(self, log: LifeLog, detector: Detector, earlier: Callable[[], EarlierLimits | None]) -> None:
        self._log, self.detector, self._earlier_limits = log, detector, earlier
        self.recent, self._first_references, self.reference_doubts = RecentVerdicts(), {}, {}

    @property
    def long_bad_run(self) -> int | None:
        """The first of the latest bad welds, if they are enough for a failure and nothing stands for them."""
        is_long = self.recent.bad >= self.detector.settings.failure_run and not self.recent.bad_explained
        return self.recent.unsound_since if is_long else None

    @property
    def first_unchecked(self) -> int | None:
        """The first cycle that a check under way may yet put in doubt. A test must not count it before."""
        if self._teaching_since is None and self._jump is None and not self.recent.invalid:
            return None
        now, jump = self._log.now.cycles, self._jump
        blind = now - self.recent.invalid + 1 if 1 < self.recent.invalid < LONG_BLIND else None
        waiting = (self._teaching_since, blind, jump and jump.suspect_since, jump and jump.first)
        return min((first for first in waiting if first and now - first < _LONGEST_WAIT), default=None)

    def suspect_since(self, *, sensor_fault: bool = False, routine: bool = False) -> int | None:
        """Where the evidence against the electrode begins that no failure stands for. None if it is clean.

        A cell's `routine` upkeep comes at any moment: for it, a run of good welds clears earlier bad ones.
        """
        log = self._log
        if log.unused or (log.failure and self.recent.bad_explained):
            return None
        # One invalid cycle alone is what an ordinary stop leaves, by cutting a weld short.
        unsound = self.recent.unsound_since if self.recent.are_bad or sensor_fault else None
        unseen = log.now.cycles if sensor_fault or self.recent.missed >= LONG_BLIND else None
        cleared = (
            routine and self.recent.good >= self.detector.settings.failure_run and not self._teaching_since
        )
        bad = None if cleared else self.detector.suspect_since
        excused = earlier.detector.suspect_since if (earlier := self._earlier_limits()) else None
        first = min(filter(None, (bad, excused, unsound, unseen)), default=None)
        return first and max(first, log.born.cycles + 1)

    def open(
        self,
        cause: DoubtCause,
        cycle: int,
        time: datetime,
        follows: str | None = None,
        *,
        on_failure: bool = False,
    ) -> list[Doubt]:
        """One doubt is enough for a cycle. A blind stretch always gets its own, since tests look for it."""
        log = self._log
        self.recent.bad_explained |= self.recent.bad > 0
        is_doubted = any(doubt.cycle == cycle and not doubt.about_date for doubt in log.doubts)
        if is_doubted and cause is not DoubtCause.BLIND_STRETCH:
            return []
        doubt = Doubt(
            **log.head(time),
            cycle=cycle,
            code=cause.code,
            reason=cause.reason,
            advice=advice(cycle, on_failure=on_failure),
            follows=follows,
        )
        log.doubts = [*log.doubts, doubt]
        return [doubt]

    # What happens to the signal

    def note_gap(self) -> None:
        last = self.detector.comparison()
        if self._jump is None and last and not self._log.failure and not self._log.unused:
            suspect = self.detector.suspect_since if self.recent.bad else None
            self._jump = JumpCheck.after_weld(self.detector.program, self._log.now.cycles, last, suspect)

    def note_sensor_fault(self, seconds: float) -> float:
        """The sensor has recovered, and showed no weld for so long. Returns how many there may have been."""
        now = self._log.now
        missed = seconds / 3600 * now.cycles / now.hours if now.hours else 0.0
        self.recent.missed += missed
        self.note_gap()
        return missed

    def observe(self, finding: Finding, time: datetime) -> list[Doubt]:
        """Call it before the cycle's own events are made, so that a test hears of a doubt first."""
        return self._count(finding, time) + self._review(finding, time)

    def _count(self, finding: Finding, time: datetime) -> list[Doubt]:
        number, verdict = self._log.now.cycles, finding.verdict
        blind_since = self.recent.count(number, verdict, self._good_run)
        doubts = [] if blind_since is None else self._doubt_blind(blind_since, time)
        if verdict is Verdict.INVALID:
            return doubts
        self._wear = self._wear if finding.wear is None else finding.wear
        if verdict is Verdict.TEACH:
            self._teaching_since = self._teaching_since or number
            return doubts
        self._teaching_since = None  # another program has judged the electrode
        if self._jump:
            self._jump.add(number, self.detector)
        return doubts

    @property
    def _good_run(self) -> int:
        """Good welds in a row after which further bad ones are another matter, or another electrode's."""
        failure, settings = self._log.failure, self.detector.settings
        detector_finds_change = failure and failure.by is None and not settings.manual_replacement
        return _LONG_GOOD if detector_finds_change else settings.recovery_run

    def _doubt_blind(self, first: int, time: datetime) -> list[Doubt]:
        self._jump = None
        return self.open(DoubtCause.BLIND_STRETCH, max(first, self._log.born.cycles + 1), time)

    def _review(self, finding: Finding, time: datetime) -> list[Doubt]:
        if finding.verdict is Verdict.INVALID:
            return []
        if finding.verdict is Verdict.TEACH:
            return self._review_teaching(finding, time)
        doubts = self._review_reference(time)
        if finding.failed_at is not None:
            doubts += self.review_failure(finding.failed_at, time)
        elif self._jump and (self._jump.complete or finding.renewed_at):
            doubts += self._review_jump(self._jump, finding.renewed_at, time)
        if finding.renewed_at is not None:
            self.note_new_electrode()
        for notice in finding.notices:
            doubts += self._review_notice(notice, time)
        if self.long_bad_run and self.detector.suspect_since is None:
            doubts += self.open(DoubtCause.BAD_WELDS, self.long_bad_run, time)
        return doubts

    def _review_notice(self, notice: Notice, time: datetime) -> list[Doubt]:
        if notice.code is not NoticeCode.PROCESS_CHANGED:
            return []
        self.recent.bad_explained |= (
            self.recent.bad > 0
        )  # by a drift inside the wear limit, if not by a doubt
        first = notice.doubt_from and max(notice.doubt_from, self._log.born.cycles + 1)
        return self.open(DoubtCause.PROCESS_CHANGED, first, time) if first else []

    def _review_jump(self, jump: JumpCheck, renewed_at: int | None, time: datetime) -> list[Doubt]:
        if not renewed_at and self.detector.suspect_since:
            return []  # a failure may be about to be found, or a cold start be fading
        self._jump = None
        cycle = jump.doubted_cycle(self.detector, renewed=renewed_at is not None)
        return self.open(DoubtCause.JUMP, cycle, time) if cycle else []

    def review_failure(self, cycle: int, time: datetime) -> list[Doubt]:
        jump, self._jump, self.recent.bad_explained, self.recent.good = self._jump, None, True, 0
        changes = self._changed_at, self._log.born.cycles + 1
        if root := self._open_reference_doubt():
            cause = DoubtCause.DOUBTED_REFERENCE
        elif jump and jump.first == cycle:
            cause = DoubtCause.JUMP
        elif any(first and 0 <= cycle - first < _SOON_AFTER for first in changes):
            cause = DoubtCause.FAILED_AFTER_CHANGE
        else:
            return []
        return self.open(cause, cycle, time, follows=root, on_failure=True)

    def review_overlooked(self, overlooked: Overlooked, time: datetime) -> list[Doubt]:
        failed_at, changed_at = overlooked
        if changed_at and not self._log.failure and not self._open_reference_doubt():
            return self._doubt_reference(DoubtCause.CHANGED_IN_TEACHING, changed_at, time)
        if not failed_at or failed_at <= self._log.born.cycles:
            return []
        # A failure by a doubted reference says nothing of the limits, so vouching must not end their watch.
        cause = DoubtCause.DOUBTED_REFERENCE if self._open_reference_doubt() else DoubtCause.LOOSER_LIMITS
        return self.open(cause, failed_at, time)

    def _review_teaching(self, finding: Finding, time: datetime) -> list[Doubt]:
        if finding.taught is None:
            return []
        first, self._teaching_since, self._wear = self._teaching_since, None, 0.0
        if self._log.failure:  # it is taught again on the next electrode
            return []
        first = max(first or 0, self._log.born.cycles + 1)
        doubts = self.note_reference(finding.taught, first, time, finding.changed_in_teaching)
        if not doubts and any(notice.code is NoticeCode.TREND_IN_TEACHING for notice in finding.notices):
            return self._doubt_reference(DoubtCause.TREND_IN_TEACHING, self._log.now.cycles, time)
        return doubts

    def _review_reference(self, time: datetime) -> list[Doubt]:
        reference, number = self.detector.reference, self._log.now.cycles
        if reference and reference.mixed and self.detector.program not in self.reference_doubts:
            return self._doubt_reference(DoubtCause.MIXED_REFERENCE, number, time)
        if self._life_doubted or not (root := self._open_reference_doubt()):
            return []
        self._life_doubted = True
        return self.open(DoubtCause.DOUBTED_REFERENCE, number, time, follows=root)

    def _open_reference_doubt(self) -> str | None:
        root = self.reference_doubts.get(self.detector.program)
        return root if root and any(doubt.id == root for doubt in self._log.doubts) else None

    def _lasting_doubts(self) -> list[Doubt]:
        log = self._log
        return [each for each in log.doubts if each.code in LASTING_CODES and each.cycle > log.born.cycles]

    def _doubt_reference(self, cause: DoubtCause, cycle: int, time: datetime) -> list[Doubt]:
        """An open doubt that the teaching itself raised stands for its reference too."""
        log, earlier = self._log, self._lasting_doubts()
        doubts = [] if earlier and cause is DoubtCause.REFERENCE_MOVED else self.open(cause, cycle, time)
        root = (doubts or earlier or [each for each in log.doubts if each.cycle == cycle])[-1]
        self.reference_doubts[self.detector.program], self._life_doubted = root.id, True
        return doubts

    # What an operator or the config changes

    def before_forgetting(self, time: datetime, *, sensor_fault: bool, wear_too: bool) -> list[Doubt]:
        """Call it before the detector drops its open runs, and with `wear_too` what it knows of the wear."""
        log, suspect = self._log, self.suspect_since(sensor_fault=sensor_fault)
        jump, self._jump, self._teaching_since = self._jump, None, None
        if log.failure or log.unused:
            return []
        if suspect:
            return self.open(DoubtCause.TAUGHT_WHILE_SUSPECT, suspect, time)
        if jump and jump.first and jump.jumped:
            return self.open(DoubtCause.JUMP, jump.last, time)
        if wear_too and self._wear > WORN:
            return self.open(DoubtCause.TAUGHT_WHILE_WORN, log.now.cycles, time)
        return []

    def before_program(self, program: str, time: datetime, *, sensor_fault: bool) -> list[Doubt]:
        """The detector keeps its evidence. But a new program may be taught on a broken electrode."""
        if self.detector.knows(program):
            return []
        hides_wear, jump = self.detector.unshared_wear > WORN, self._jump
        doubts = self.before_forgetting(time, sensor_fault=sensor_fault, wear_too=hides_wear)
        self._jump = None if doubts else jump  # the other programs can still complete that check
        return doubts

    def note_import(self, reference: Reference, program: str, time: datetime) -> list[Doubt]:
        if program != self.detector.program or self._log.failure:
            self.reference_doubts.pop(program, None)
            return []
        self.note_change()
        self._wear = 0.0
        if self._log.unused:  # a mixed one is doubted at its first weld
            self.reference_doubts.pop(program, None)
            return []
        return self.note_reference(reference, self._log.now.cycles, time)

    def keep_reference(self, program: str) -> None:
        """Call it before a program gets a new reference, which is then compared with the old."""
        if not self._log.unused and (old := self.detector.references.get(program)):
            self._first_references.setdefault(program, old)

    def forget_references(self) -> None:
        """The signal is measured in another way now, so that no new reference compares with an old one."""
        self._first_references, self.reference_doubts = {}, {}

    def forget_reference(self, program: str) -> None:
        self._first_references.pop(program, None)
        self._teaching_since = None

    def note_reference(
        self, reference: Reference, first: int, time: datetime, changed_at: int | None = None
    ) -> list[Doubt]:
        """The present program has a new reference, which speaks for the cycles from `first` on."""
        program = self.detector.program
        root = self.reference_doubts.pop(program, None)
        # The electrode that it was taught on had only been judged by the doubted reference.
        for doubt in self._lasting_doubts():
            if doubt.follows or doubt.id == root:
                self.reference_doubts[program] = doubt.id
        if changed_at:
            return self._doubt_reference(DoubtCause.CHANGED_IN_TEACHING, changed_at, time)
        if reference.mixed:
            return self._doubt_reference(DoubtCause.MIXED_REFERENCE, first, time)
        old = self._first_references.get(program)
        if old and reference_distance(old, reference, self.detector.settings) > _MOVED:
            return self._doubt_reference(DoubtCause.REFERENCE_MOVED, first, time)
        return []

    def note_change(self) -> None:
        self._changed_at = self._log.now.cycles + 1

    def note_dressing(self) -> None:
        """It explains another curve after a gap, in a cell that would have reported a change as well."""
        if self._jump and not self._jump.suspect_since and not self._jump.first:
            self._jump = None

    def note_failure(self) -> None:
        """An operator has reported that the electrode in place has failed."""
        self._jump, self._teaching_since, self.recent.bad_explained, self.recent.good = None, None, True, 0

    def note_sound(self, *, latest_is_bad: bool) -> None:
        """An operator has said that the electrode is sound so far. That says nothing of the welds to come."""
        if latest_is_bad:  # the reference may be at fault, so a failure that these welds lead to is doubted
            self._changed_at = self.detector.suspect_since or self._log.now.cycles + 1
        if self.recent.bad_explained or self.recent.invalid >= LONG_BLIND:
            self.recent.forget()

    def note_new_electrode(self) -> None:
        self.recent.forget()
        self._first_references, self._jump, self._life_doubted = {}, None, False
        self._wear = self.recent.missed = 0.0
