"""The electrode in place: sound or failed, and the evidence that this is about to change."""

from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from analysis.checkpoints import Stored
from analysis.signal.band import SUSTAINED
from analysis.signal.criteria import DetectorSettings
from analysis.signal.curve import Floats
from analysis.signal.findings import Notice, NoticeCode
from analysis.signal.program_model import ProgramModel
from analysis.signal.runs import PATIENCE, FailingRun, Recovery, ReturnRun, Shift
from analysis.signal.wear import WearLog

_JUMP = 0.8  # the score against a worn curve from which a cycle may be a new electrode's
_LEAST_SHIFT = 5  # fewer cycles lie to one side by chance
_LONG_GOOD = 50  # good cycles in a row after which a failed state is worth a question

_DRIFT_LIMIT = Notice(
    NoticeCode.DRIFT_LIMIT,
    "The cycles have drifted to the limit of what was taught, and more wear will end in a failure. "
    "Change the electrode soon, or teach again if the process was changed on purpose.",
)
_STILL_FAILED = Notice(
    NoticeCode.STILL_FAILED,
    "The cycles are good, but the electrode still counts as failed and no life is running. "
    "Record the replacement if it was changed, or retract the failure if that was false.",
)


class Reading(NamedTuple):
    """A cycle as its program's reference sees it."""

    number: int
    offset: Floats
    limit_score: float


class Outcome(NamedTuple):
    score: float  # against the band alone
    centre: Floats  # of that band
    failed_at: int | None = None
    renewed_at: int | None = None
    notice: Notice | None = None


@dataclass(slots=True)
class Electrode:
    failed: Annotated[bool, Stored("failed")] = False
    held: Annotated[bool, Stored("held")] = False  # failed until an operator says otherwise
    worn: Annotated[bool, Stored("worn")] = False  # the drift limit has been reached
    good_in_a_row: Annotated[int, Stored("good_in_a_row")] = 0
    run: Annotated[FailingRun, Stored("run")] = field(default_factory=FailingRun)
    shift: Annotated[Shift | None, Stored("shift")] = None
    recovery: Annotated[Recovery, Stored("recovery")] = field(default_factory=Recovery)
    back: Annotated[ReturnRun, Stored("back")] = field(default_factory=ReturnRun)
    log: Annotated[WearLog, Stored("log")] = field(default_factory=WearLog)

    @property
    def first_open(self) -> int | None:
        """The earliest cycle that a failure or a new electrode may yet be dated to."""
        return min(filter(None, (self.first_bad, self.recovery.first, self.back.first)), default=None)

    @property
    def first_bad(self) -> int | None:
        return min(filter(None, (self.run.first, self.shift.first if self.shift else None)), default=None)

    def close_runs(self) -> None:
        self.run, self.shift, self.back = FailingRun(), None, ReturnRun()
        self.recovery.close()

    def expire(self, number: int, settings: DetectorSettings, model: ProgramModel) -> None:
        """Give up runs that stay undecided, as in a long sensor fault: a test is waiting for them."""
        if self.run.first is not None and number - self.run.first > longest_run(settings.failure_run):
            self.run = FailingRun()
            model.forget_failing()
        if self.shift and number - self.shift.first > longest_run(settings.failure_run):
            self.shift = None
        if self.recovery.first is not None and number - self.recovery.first > longest_run(
            settings.recovery_run
        ):
            self.recovery.close()
        if self.back.first is not None and number - self.back.first > longest_run(settings.recovery_run):
            self.back = ReturnRun()

    def judge(self, reading: Reading, model: ProgramModel, settings: DetectorSettings) -> Outcome:
        if self.failed:
            return self._judge_failed(reading, model, settings)
        number, offset, limit_score = reading
        score, centre = model.band.score(offset, model.centre), model.centre
        jump = None
        if model.settling:
            score, centre = model.nearest_new(offset)
        else:
            away = model.band.score(offset, model.trend) if self.worn else score
            if away > _JUMP and (unworn := model.unworn(offset, away)):
                jump, (score, centre) = away, unworn

        leans = (self.shift is not None or score > SUSTAINED) and self._count_lean(reading, model)
        if score > 1 or limit_score > 1:
            self._count_bad(reading, model)
            return Outcome(score, centre, failed_at=self._conclude(model, settings, bad=True))
        if failed_at := self._conclude(model, settings, bad=False):
            return Outcome(score, centre, failed_at=failed_at)
        self._count_good(max(score, limit_score), model, settings)
        if jump is not None:
            return self._count_return(number, jump, Outcome(score, centre), model, settings)
        self.back = ReturnRun()
        suspect = leans or (self.run.first is not None and score > _JUMP)
        if not suspect:  # or the band would creep after a slight failure
            model.follow(offset)
        if self.log.due(number) and not model.settling:
            self.log.add(number, model.wear)
        if not self.worn and model.at_drift_limit:
            self.worn = True
            return Outcome(score, centre, notice=_DRIFT_LIMIT)
        return Outcome(score, centre)

    def _count_lean(self, reading: Reading, model: ProgramModel) -> bool:
        """Whether the cycle lies further to one side than cycles may for long."""
        if model.settling:
            return False
        shift, lean = self.shift or Shift(), model.lean(reading.offset)
        shift.add(reading.number, reading.offset, lean)
        self.shift = shift if shift.length else None
        if self.shift and model.excused is not None:
            self.shift, self.good_in_a_row = None, 0
        return bool(abs(lean).max() > 1)

    def _count_bad(self, reading: Reading, model: ProgramModel) -> None:
        self.good_in_a_row = 0
        if model.is_excused(reading.offset):
            return
        if self.run.first is None:
            model.forget_failing()
        self.run.add_bad(reading.number)
        model.note_failing(reading.offset, reading.limit_score > 1)

    def _conclude(self, model: ProgramModel, settings: DetectorSettings, *, bad: bool) -> int | None:
        """The date of the failure, if the latest cycle has confirmed one."""
        first, needed = self.first_bad, settings.failure_run
        if not (bad and self.run.confirmed(needed)):
            if not self.shift or self.shift.length < max(needed, _LEAST_SHIFT):
                return None
            self.run = FailingRun(bad=self.shift.length)
            model.failing, model.failing_cycles = self.shift.mean, _LEAST_SHIFT
        self.fail(held=False)
        return first

    def _count_good(self, score: float, model: ProgramModel, settings: DetectorSettings) -> None:
        self.good_in_a_row += 1
        if self.good_in_a_row >= settings.recovery_run:
            model.excused = None
        if self.run.first is not None:
            self.run.add_good(score)
            if self.run.outweighed:
                self.run = FailingRun()
                model.forget_failing()

    def _count_return(
        self, number: int, jump: float, outcome: Outcome, model: ProgramModel, settings: DetectorSettings
    ) -> Outcome:
        self.back.add(number, jump)
        if self.back.cycles < settings.recovery_run:
            return outcome
        back, self.back = self.back, ReturnRun()
        clear = back.scores > back.cycles  # a step within the band is the process's as likely as not
        if clear and not settings.manual_replacement:
            return outcome._replace(renewed_at=back.first)
        model.renew()
        self.worn, self.log = False, WearLog()
        if not clear:
            return outcome
        text = (
            f"From cycle {back.first} on, the cycles are those of a new electrode. "
            "Record the replacement if it was changed."
        )
        return outcome._replace(notice=Notice(NoticeCode.UNANNOUNCED_CHANGE, text))

    def _judge_failed(self, reading: Reading, model: ProgramModel, settings: DetectorSettings) -> Outcome:
        number, offset, limit_score = reading
        score, centre = model.nearest_new(offset)
        clear = model.is_clear(offset, score, limit_score)
        if not clear:
            score, centre = model.band.score(offset, model.centre), model.centre
        if score > 1 or limit_score > 1:
            self.good_in_a_row = 0
            model.note_failing(offset, limit_score > 1)
            model.keep_signature()
        else:
            self.good_in_a_row += 1
        if not self.held and not settings.manual_replacement:
            self.recovery.add(number, clear)
            if self.recovery.confirmed(settings.recovery_run):
                return Outcome(score, centre, renewed_at=self.recovery.first)
        return Outcome(score, centre, notice=_STILL_FAILED if self.good_in_a_row == _LONG_GOOD else None)

    def fail(self, *, held: bool) -> None:
        self.failed, self.held, self.good_in_a_row = True, held, 0
        self.recovery = Recovery(bad=self.run.bad, good=self.run.good)
        self.close_runs()


def longest_run(needed: int) -> int:
    """The most cycles, valid or not, for which a run stays open."""
    return 2 * PATIENCE * max(needed, 5)
