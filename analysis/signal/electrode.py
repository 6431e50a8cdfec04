"""The electrode in place: sound or failed, and the evidence that this is about to change."""

from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from analysis.checkpoints import Stored
from analysis.signal import notices
from analysis.signal.band import SUSTAINED
from analysis.signal.causes import RunCause, cause_of
from analysis.signal.criteria import DetectorSettings
from analysis.signal.curve import Floats
from analysis.signal.findings import Notice
from analysis.signal.kind_model import SETTLING, KindModel
from analysis.signal.program_model import ProgramModel
from analysis.signal.reference import LEVEL
from analysis.signal.runs import (
    BEFORE_A_RUN,
    NEAR_EDGE,
    PATIENCE,
    Course,
    FailingRun,
    Moves,
    Recovery,
    ReturnRun,
    Shift,
    last_move,
)
from analysis.signal.wear import WearLog

_JUMP = 0.8  # the score against a worn curve from which a cycle may be a new electrode's
_LONG_GOOD = 50  # good cycles in a row after which a failed state is worth a question
_NEARLY_WORN = 0.8  # of a learnt wear limit


class Reading(NamedTuple):
    """A cycle as its program's reference sees it."""

    number: int
    offset: Floats
    limit_score: float
    kind: KindModel
    program: ProgramModel
    after_pause: bool
    transient: bool
    known_level: float | None  # of a good cycle, by the other programs


class Judgement(NamedTuple):
    score: float  # against the band alone
    centre: Floats  # of that band
    failed_at: int | None = None
    renewed_at: int | None = None
    notice: Notice | None = None
    changed: RunCause | None = None  # the band is to move to where the cycles now are


@dataclass(slots=True)
class ElectrodeState:
    failed: Annotated[bool, Stored("failed")] = False
    failed_at: Annotated[int | None, Stored("failed_at")] = None  # if the signal showed it
    held: Annotated[bool, Stored("held")] = False  # failed until an operator says otherwise
    worn: Annotated[bool, Stored("worn")] = False  # the drift limit has been reached
    unproven: Annotated[bool, Stored("unproven")] = False  # fitted by an operator, and no good cycles yet
    zero_moved: Annotated[bool, Stored("zero_moved")] = False  # and the operator has been told
    drifting: Annotated[bool, Stored("drifting")] = False  # faster than the band follows; the same
    good_in_a_row: Annotated[int, Stored("good_in_a_row")] = 0
    level: Annotated[float, Stored("level")] = 0.0
    """The change of level since it was fitted or dressed, over all programs and kinds of cycle."""
    moves: Annotated[Moves, Stored("moves")] = field(default_factory=Moves)
    places: Annotated[list[Floats], Stored("places")] = field(default_factory=list)
    """Where the latest few cycles lay, from the origin. The last is the cycle in hand."""
    run: Annotated[FailingRun, Stored("run")] = field(default_factory=FailingRun)
    shift: Annotated[Shift | None, Stored("shift")] = None
    recovery: Annotated[Recovery, Stored("recovery")] = field(default_factory=Recovery)
    back: Annotated[ReturnRun, Stored("back")] = field(default_factory=ReturnRun)
    log: Annotated[WearLog, Stored("log")] = field(default_factory=WearLog)

    @property
    def first_open(self) -> int | None:
        """The earliest cycle that a failure or a new electrode may yet be dated to."""
        if not (self.run.first or self.shift or self.recovery.first or self.back.first):
            return None
        return min(filter(None, (self.first_bad, self.recovery.first, self.back.first)))

    @property
    def first_bad(self) -> int | None:
        return min(filter(None, (self.run.first, self.shift.first if self.shift else None)), default=None)

    def close_runs(self) -> None:
        self.run = FailingRun(dressed=self.failed and self.run.dressed)
        self.shift, self.back = None, ReturnRun()
        self.recovery.close()

    def forget_wear(self) -> None:
        """Wear is measured afresh, or in another way."""
        self.worn, self.log, self.moves.usual_wear = False, WearLog(), None

    def take_reference(self, *, replaces: bool) -> None:
        """A further program's reference leaves what the others have shown of the electrode as it is."""
        if replaces:
            self.close_runs()
            self.forget_wear()
            self.good_in_a_row, self.zero_moved, self.places = 0, False, []
        # The reference fits this electrode. If that has failed, it would take the same one for new.
        self.unproven, self.held = False, self.failed

    def dress(self) -> None:
        self.forget_wear()
        self.level, self.places, self.back = 0.0, [], ReturnRun()
        if not self.failed:
            self.run.note_dressing()
        elif not self.recovery.is_likely:  # or the good cycles came first, and are not the dressing's doing
            self.run = FailingRun(dressed=True)
            self.recovery.close()

    def retract(self) -> None:
        self.failed = self.held = False
        self.failed_at, self.good_in_a_row = None, 0

    def expire(self, number: int, settings: DetectorSettings) -> None:
        """Give up runs that stay undecided, as in a long sensor fault: a test is waiting for them."""
        longest = max(longest_run(settings.failure_run), 2 * (settings.failure_window or 0))
        if self.run.first is not None and number - self.run.first > longest:
            self.run = FailingRun()
        if self.shift and number - self.shift.first > longest:
            self.shift = None
        if self.recovery.first and number - self.recovery.first > longest_run(settings.recovery_run):
            self.recovery.close()
        if self.back.first and number - self.back.first > longest_run(settings.recovery_run):
            self.back = ReturnRun()

    def judge(self, reading: Reading, settings: DetectorSettings) -> Judgement:
        kind, offset = reading.kind, reading.offset
        kind.catch_up(self.level)
        if self.failed:
            return self._judge_failed(reading, settings)
        if kind.settling:
            score, centre = kind.settle(offset, reading.known_level)
            away, back = score, False
        else:
            score, centre = kind.band.score(offset, kind.centre), kind.centre
            away = score if centre is kind.trend else kind.band.score(offset, kind.trend)
            unworn = kind.unworn(offset, away) if away > _JUMP else None
            back, (score, centre) = unworn is not None, unworn or (score, centre)
        self.places = [*self.places[-BEFORE_A_RUN:], offset - kind.origin]

        leans = (self.shift is not None or score > SUSTAINED) and self._count_lean(reading)
        worst = max(score, reading.limit_score)
        if worst > 1:
            outcome = self._count_bad(reading, Judgement(score, centre))
        elif self._was_failure_after_all(reading, worst):
            first = self._fail()
            return self._judge_failed(reading, settings)._replace(failed_at=first)
        else:
            self._count_good(worst, reading, settings)
            if back:
                return self._count_return(reading, Judgement(score, centre), away, settings)
            self.back = self.back if self.back.first is None else ReturnRun()
            # The band would creep after a slight failure, or after a deviation that is fading.
            suspect = leans or (self.run.first is not None and (score > _JUMP or self.run.long_enough))
            outcome = Judgement(score, centre, notice=self._follow(reading, suspect))
        if self.shift and self.shift.is_lasting(reading.program.rule) and not self.run.long_enough:
            return self._change(RunCause.EDGE_OF_BAND, outcome)
        return outcome

    def _follow(self, reading: Reading, suspect: bool) -> Notice | None:
        kind, program = reading.kind, reading.program
        if self.run.first is not None or suspect:
            kind.note_outside(reading.offset)
        elif kind.outside_cycles:
            kind.forget_outside()
        if not suspect and kind.follow(reading.offset):
            change = float(reading.offset[LEVEL] - kind.fresh[LEVEL])
            self.level += (change - self.level) / float(kind.band.memory[LEVEL])
            kind.shared_level = self.level
        if kind.settling:
            return None
        self.moves.note(kind.trend_wear)
        if self.log.due(reading.number) and self.run.first is None:
            self.log.add(reading.number, program.wear(kind))
        if self.worn:
            return None
        if program.wear_limit and program.wear(kind) >= _NEARLY_WORN:
            self.worn = True
            return notices.NEAR_LEARNT_LIMIT
        self.worn = kind.at_drift_limit
        return notices.DRIFT_LIMIT if self.worn else None

    def _count_lean(self, reading: Reading) -> bool:
        """Whether the cycle lies further to one side than cycles may for long."""
        kind = reading.kind
        if kind.settling or self.worn:
            self.shift = None
            return False
        shift, lean = self.shift or Shift(), kind.lean(reading.offset)
        shift.add(reading.number, lean)
        self.shift = shift if shift.length else None
        if self.shift and (kind.excused is not None or self.zero_moved):
            self.shift, self.good_in_a_row = None, 0
        return bool(abs(lean).max() > 1)

    def _count_bad(self, reading: Reading, outcome: Judgement) -> Judgement:
        number, offset, limit_score, kind, program, after_pause, transient, _ = reading
        self.good_in_a_row = 0
        if kind.is_excused(offset):
            kind.note_outside(offset)
            return outcome
        if self.run.first is None or (not transient and self.run.has_passed(outcome.score, kind.band.noise)):
            self.shift = None if self.run.first else self.shift
            self.run = FailingRun(course=Course(self.places[:-1]), began_with_transient=transient)
            kind.forget_failing()
        run = self.run
        if after_pause and not run.long_enough:  # earlier bad cycles still count, but would hide a fading
            run.after_pause, run.course = True, Course(self.places[:-1])
        score = max(outcome.score, limit_score)
        may_fade = run.after_pause or (run.long_enough and not run.began_with_transient)
        if transient and may_fade and run.course.scores:
            score = run.course.scores[-1]  # or an expulsion would hide a fading, or end it with a jump
        run.add_bad(number, score, self.places[-1], program.rule)
        run.worn_out += kind.is_beyond_wear_limit(offset)
        run.over_limit += limit_score > 1
        kind.note_outside(offset)
        kind.note_failing(offset, limit_score > 1)
        if not run.meets(program.rule):
            return outcome
        run.long_enough = True
        cause = cause_of(run, kind, program, unproven=self.unproven)
        if cause is RunCause.FAILURE:
            return outcome._replace(failed_at=self._fail())
        if cause is RunCause.WRONG_ELECTRODE:
            kind.excused = kind.failing
        elif cause is RunCause.STEP_IN_SIZE and kind.failing is not None:
            self.moves.step = float(kind.failing[LEVEL] - kind.trend[LEVEL])
        return outcome if cause is RunCause.UNDECIDED else self._change(cause, outcome)

    def _change(self, cause: RunCause, outcome: Judgement) -> Judgement:
        """The open runs are put down to something other than a failure."""
        first, told = self.first_bad, self.zero_moved
        assert first is not None
        self.close_runs()
        if cause is RunCause.WRONG_ELECTRODE:
            return outcome._replace(notice=notices.process_changed(cause, first))
        if cause is RunCause.ZERO_MOVED:
            self.zero_moved = True
            return outcome._replace(notice=None if told else notices.process_changed(cause, first))
        told = self.drifting and cause is RunCause.QUICK_DRIFT
        self.unproven, self.drifting = False, cause is RunCause.QUICK_DRIFT
        self.moves.unrest = 1.0 if self.drifting else self.moves.unrest
        if told:
            return outcome._replace(changed=cause)
        self.worn &= outcome.notice is None  # a warning that this one displaces comes with the next cycle
        return outcome._replace(notice=notices.process_changed(cause, first), changed=cause)

    def _was_failure_after_all(self, reading: Reading, score: float) -> bool:
        """A run that was watched for fading has ended at once instead, as when an electrode is changed."""
        run = self.run
        if not run.long_enough or run.dressed or self.unproven or run.course.scores[-1] <= 1:
            return False
        kind, band = reading.kind, reading.kind.band
        if kind.failing is None and last_move(self.places, band.width) <= _JUMP:
            return False  # the bad cycles were other programs', whose scores don't compare with this one's
        gradual = self.moves.restless or run.course.is_fading(band.noise, 1.0)
        gradual = gradual or not run.course.began_abruptly(band.width)
        if gradual and kind.failing is not None and band.is_small_step_in_size(kind.failing - kind.origin):
            return False
        return run.course.ends_with_a_jump(score, band.noise)

    def _count_good(self, score: float, reading: Reading, settings: DetectorSettings) -> None:
        self.good_in_a_row += 1
        if self.good_in_a_row >= SETTLING:
            self.unproven = False
        if self.good_in_a_row >= settings.recovery_run:
            reading.kind.excused = None
        if self.good_in_a_row >= _LONG_GOOD:
            self.zero_moved = self.drifting = False
        if self.run.first is not None:
            self.run.add_good(score, self.places[-1], reading.program.rule)
            if self.run.outweighed:
                self.run = FailingRun()
        elif reading.kind.failing is not None:
            reading.kind.forget_failing()

    def _count_return(
        self, reading: Reading, outcome: Judgement, away: float, settings: DetectorSettings
    ) -> Judgement:
        kind = reading.kind
        if self.back.first is None:
            self.back = ReturnRun(reading.number, Course(self.places[:-1]))
        first, course = self.back.first, self.back.course
        assert first is not None
        course.add(away, self.places[-1])
        kind.note_outside(reading.offset)
        count = len(course.scores)
        if count < settings.recovery_run or (count < _LONG_GOOD and course.is_fading(kind.band.noise, 1.0)):
            return outcome
        self.back = ReturnRun()
        # A step within the band, or a gradual return, is the process's as likely as not.
        clear = course.mean > 1 and course.began_abruptly(kind.band.width)
        by_process = self.moves.explain_return(float(kind.trend[LEVEL] - reading.offset[LEVEL]))
        clear = clear and not (by_process or reading.program.reference.wanders)
        if clear and not settings.manual_replacement:
            return outcome._replace(renewed_at=first)
        self.forget_wear()
        notice = notices.unannounced_change(first) if clear else None
        return outcome._replace(notice=notice, changed=RunCause.QUICK_DRIFT)

    def _judge_failed(self, reading: Reading, settings: DetectorSettings) -> Judgement:
        number, offset, limit_score, kind, *_ = reading
        kind.note_outside(offset, lasting=self.failed_at is not None)
        score, centre = kind.nearest_new(offset)
        # A cycle is clear if it is good, and has come at least halfway back from the failure.
        share = kind.share_of_failure(offset)
        clear = score <= 1 and limit_score <= (0.5 if kind.broke_limit else 1)
        clear = clear and (score <= NEAR_EDGE if share is None else share < 0.5)
        if not clear:
            score, centre = kind.band.score(offset, kind.centre), kind.centre
        if score > 1 or limit_score > 1:
            self.good_in_a_row = 0
            kind.note_failing(offset, limit_score > 1)
            kind.keep_signature()
        else:
            self.good_in_a_row += 1
        if self.run.dressed:
            self._watch_dressed_failure(clear, settings)
        elif not self.held and not settings.manual_replacement:
            self.recovery.add(number, clear, share)
            if self.recovery.confirmed(settings.recovery_run):
                if not (self.recovery.came_gradually and self.failed_at):
                    return Judgement(score, centre, renewed_at=self.recovery.first)
                self.held = True
                self.close_runs()
                return Judgement(score, centre, notice=notices.crept_back(self.failed_at))
        return Judgement(
            score, centre, notice=notices.STILL_FAILED if self.good_in_a_row == _LONG_GOOD else None
        )

    def _watch_dressed_failure(self, clear: bool, settings: DetectorSettings) -> None:
        """Good cycles are no sign of a new electrode, unless the dressing has been seen not to help."""
        self.held |= clear
        self.run.bad += not self.good_in_a_row
        if self.run.bad >= settings.failure_run:
            self.run = FailingRun()

    def conclude(self, kind: KindModel, program: ProgramModel) -> int | None:
        """No further cycle will come. Returns the failure's date, if the open run is one as it stands."""
        if self.good_in_a_row or not self.run.long_enough:
            return None
        cause = cause_of(self.run, kind, program, unproven=self.unproven, ended=True)
        return self._fail() if cause is RunCause.FAILURE else None

    def _fail(self) -> int | None:
        self.failed_at = self.first_bad
        self.fail(held=False)
        return self.failed_at

    def fail(self, *, held: bool) -> None:
        self.failed, self.held, self.good_in_a_row = True, held, 0
        self.recovery = Recovery(bad=self.run.bad, good=self.run.good)
        self.run = FailingRun()
        self.close_runs()


def longest_run(needed: int) -> int:
    """The most cycles, valid or not, for which a run stays open."""
    return 2 * PATIENCE * max(needed, 5)
