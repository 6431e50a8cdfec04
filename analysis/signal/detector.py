"""From cycles to verdicts, failures and new electrodes."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any

import numpy as np

from analysis.checkpoints import Stored, checkpoint, load, save
from analysis.errors import InputError
from analysis.signal.arguments import label, whole
from analysis.signal.band import Band
from analysis.signal.criteria import LEAST_TAUGHT, MOST_TAUGHT, DetectorSettings
from analysis.signal.curve import Curve, Floats, curve_of, trace_of
from analysis.signal.cycle import Cycle
from analysis.signal.electrode import Electrode, Reading, longest_run
from analysis.signal.findings import Comparison, Finding, Notice, NoticeCode, Verdict
from analysis.signal.migrations import detector_from_1
from analysis.signal.program_model import ProgramModel
from analysis.signal.reference import LEVEL, Reference
from analysis.signal.teaching import mixed_notice, reference_of, usable_curves
from analysis.signal.teaching_set import TeachingSet
from analysis.signal.wear import RemainingLife, WearLog, predict

DEFAULT_PROGRAM = "default"
_UNLIKE = 3  # times the taught duration, or that part of it


def _new_model(detector: "Detector", read: Callable[[str], Any]) -> ProgramModel:
    return ProgramModel(read("reference"), detector.settings)


@checkpoint("detector", migrations=[detector_from_1])
class Detector:
    """Watches one electrode holder. It has no clock and no I/O: the same calls give the same findings.

    >>> def weld(size):
    ...     return Cycle(0.0, 0.5, -size * np.hanning(500), -size)
    >>> detector = Detector()
    >>> sizes = [900] * 60 + [700] * 10 + [900] * 10
    >>> findings = [detector.observe(number, weld(size)) for number, size in enumerate(sizes, 1)]
    >>> [(each.failed_at, each.renewed_at) for each in findings if each.failed_at or each.renewed_at]
    [(61, None), (None, 71)]
    """

    _program: Annotated[str, Stored("program")]
    _models: Annotated[dict[str, ProgramModel], Stored("models", make=_new_model)]
    _teaching: Annotated[dict[str, TeachingSet], Stored("teaching")]
    _electrode: Annotated[Electrode, Stored("electrode")]
    _number: Annotated[int, Stored("number")] = 0
    _settled: Annotated[int, Stored("settled")] = 0
    _in_fault: Annotated[bool, Stored("in_fault")] = False  # no weld has come since an invalid cycle
    _notices: Annotated[list[Notice], Stored("notices")]  # wait for the next finding
    _latest: Annotated[tuple[Floats, Floats] | None, Stored("latest")] = None  # an offset, its band's centre

    def __init__(self, settings: DetectorSettings | None = None) -> None:
        self.settings = settings or DetectorSettings()
        self._program, self._models, self._notices = DEFAULT_PROGRAM, {}, []
        self._teaching = {DEFAULT_PROGRAM: TeachingSet(self.settings.teach)}
        self._electrode = Electrode()

    @property
    def settled(self) -> int:
        """No later finding dates a failure or a new electrode to this cycle or an earlier one."""
        return self._settled

    @property
    def failed(self) -> bool:
        return self._electrode.failed

    @property
    def suspect_since(self) -> int | None:
        """The first of the bad cycles that have neither made a failure nor been outweighed by good ones."""
        teaching_set = self._teaching.get(self._program)
        if teaching_set is None:
            return self._electrode.first_bad
        if self.failed or len(teaching_set.curves) < LEAST_TAUGHT:
            return None
        try:
            band = Band(reference_of(teaching_set.curves, self.settings), self.settings)
        except InputError:
            return teaching_set.numbers[0]
        return max(teaching_set.changes(band, self.settings.failure_run), default=None)

    @property
    def program(self) -> str:
        return self._program

    @property
    def reference(self) -> Reference | None:
        """The present program's. While it is taught again, this is still the old one."""
        model = self._models.get(self._program)
        return model.reference if model else None

    @property
    def references(self) -> dict[str, Reference]:
        return {program: model.reference for program, model in self._models.items()}

    @property
    def taught_so_far(self) -> int | None:
        """The cycles gathered for the present program's next reference, or None unless it is being taught."""
        teaching_set = self._teaching.get(self._program)
        return len(teaching_set.curves) if teaching_set else None

    def observe(self, number: int, cycle: Cycle) -> Finding:
        """Judge the next cycle. Numbers start at 1 or above, and rise."""
        if number <= self._number:
            raise InputError(f"the cycle's number is {number}; expected more than {self._number}.")
        self._number = number
        teaching_set, model = self._teaching.get(self._program), self._models.get(self._program)
        if model:
            self._electrode.expire(number, self.settings, model)
        trace = trace_of(cycle)
        self._in_fault = trace is None or (
            self._in_fault and not teaching_set and self._is_unlike_a_weld(cycle)
        )
        if trace is None or self._in_fault:
            finding = Finding(Verdict.INVALID)
        elif teaching_set:
            finding = self._learn(teaching_set, curve_of(cycle, trace))
        else:
            finding = self._judge(self._models[self._program], trace, curve_of(cycle, trace))
        self._settle()
        if self._notices:
            finding = dataclasses.replace(finding, notices=tuple(self._notices))
            self._notices.clear()
        return finding

    def _is_unlike_a_weld(self, cycle: Cycle) -> bool:
        """Nothing like a weld in length. Straight after a fault, that is a broken lead picking up hum."""
        ratio = cycle.duration / self._models[self._program].reference.duration
        return not 1 / _UNLIKE < ratio < _UNLIKE

    def _judge(self, model: ProgramModel, trace: Floats, curve: Curve) -> Finding:
        offset = model.band.offset(curve)
        limit_score, violations = model.check_limits(trace, curve.duration, curve.peak)
        reading = Reading(self._number, offset, limit_score)
        score, centre, failed_at, renewed_at, notice = self._electrode.judge(reading, model, self.settings)
        self._latest = offset, centre
        if score > 1:
            violations += model.band.violations(offset, centre)
        if notice:
            self._notices.append(notice)
        mode = None
        if failed_at is not None:
            self._keep_signatures()
            mode = model.failure_mode()
        if renewed_at is not None:
            self.replace()
            model.follow(offset)
        verdict = Verdict.NOK if violations else Verdict.OK
        score = max(score, limit_score)
        return Finding(verdict, score, tuple(violations), model.wear, failed_at, mode, renewed_at)

    def _learn(self, teaching_set: TeachingSet, curve: Curve) -> Finding:
        teaching_set.add(self._number, curve)
        if not teaching_set.complete:
            return Finding(Verdict.TEACH)
        try:
            reference = reference_of(teaching_set.curves, self.settings)
        except InputError as error:
            self._notices.append(Notice(NoticeCode.MIXED_TEACHING, f"Teaching starts again: {error}"))
            self.teach(teaching_set.count)
            return Finding(Verdict.TEACH)
        if old := self.reference:
            reference = dataclasses.replace(reference, modes=old.modes)
        used = max(self._models.values(), key=lambda each: each.followed, default=None)
        model = self._adopt(reference, self._program)
        if used and not used.settling:
            model.allow_for_wear(float(used.trend[LEVEL] - used.fresh[LEVEL]))
        if not self.failed:
            self._review(teaching_set, model)
        changes = teaching_set.changes(model.band, self.settings.failure_run)
        changed = next((number for number in changes if number != self._electrode.first_bad), None)
        return Finding(Verdict.TEACH, taught=model.reference, changed_in_teaching=changed)

    def _review(self, teaching_set: TeachingSet, model: ProgramModel) -> None:
        """Bad cycles at the end of teaching open a run, so that a failure that began there keeps its date."""
        needed, run = self.settings.failure_run, self._electrode.run
        suspects = teaching_set.suspects(self._settled)
        for stretch in teaching_set.bad_stretches(model.band):
            first, last = stretch[0][0], stretch[-1][0]
            if last == self._number:
                for number, offset in stretch:
                    if number in suspects:
                        run.add_bad(number)
                        model.note_failing(offset, broke_limit=False)
                run.weight, run.judged = min(run.weight, needed / 2), 0  # taught cycles alone make no failure
            elif len(stretch) >= needed:
                text = (
                    f"Cycles {first} to {last} were bad while the reference was taught. They don't count as "
                    "a failure: if the electrode was changed after them, this life holds two electrodes."
                )
                self._notices.append(Notice(NoticeCode.BAD_RUN_IN_TEACHING, text))

    def _adopt(self, reference: Reference, program: str) -> ProgramModel:
        if old := self._models.get(program):
            reference = dataclasses.replace(
                reference, version=max(reference.version, old.reference.version + 1)
            )
        self._models[program] = model = ProgramModel(reference, self.settings)
        self._teaching.pop(program, None)
        if reference.mixed:
            self._notices.append(mixed_notice(reference))
        for check in model.limit_checks:
            if check.excludes_reference:
                text = f"The reference itself breaks {check.limit}. Check its bounds and their sign."
                self._notices.append(Notice(NoticeCode.LIMIT_EXCLUDES_REFERENCE, text))
        if program == self._program:
            electrode, self._latest = self._electrode, None
            electrode.close_runs()
            electrode.worn, electrode.log, electrode.good_in_a_row = False, WearLog(), 0
            # A reference made to fit a failed electrode would take that same one for new.
            electrode.held = electrode.failed
        return model

    def _settle(self) -> None:
        first = self._electrode.first_open
        if (teaching_set := self._teaching.get(self._program)) and not self.failed:
            oldest = max(self._settled, self._number - longest_run(self.settings.failure_run) // 2)
            first = min(teaching_set.suspects(oldest), default=None)
        self._settled = self._number if first is None else max(self._settled, first - 1)

    def _close(self) -> None:
        """Nothing that is found later reaches back beyond this moment."""
        self._electrode.close_runs()
        self._settled = self._number

    def _keep_signatures(self) -> None:
        for model in self._models.values():
            model.signature = None
            model.keep_signature()

    def replace(self) -> None:
        """The next cycle is a new electrode's first."""
        self._electrode = Electrode()
        for model in self._models.values():
            model.renew()
        self._close()

    def mark_failed(self) -> None:
        """The electrode has failed, whatever the signal says. It stays so until replaced or retracted."""
        if not self.failed:
            self._keep_signatures()
        self._electrode.fail(held=True)
        self._close()

    def retract_failure(self) -> None:
        """The electrode in place has not failed. Cycles like the retracted ones don't fail it again."""
        if self.failed:
            self._electrode.failed = self._electrode.held = False
            self._electrode.good_in_a_row = 0
            for model in self._models.values():
                model.excused = model.failing
                model.forget_failing()
            self._close()

    def teach(self, count: int | None = None) -> None:
        """Teach the present program anew, from the next valid cycles."""
        count = self.settings.teach if count is None else whole("count", count, LEAST_TAUGHT, MOST_TAUGHT)
        self._teaching[self._program] = TeachingSet(count)
        self._close()

    def select_program(self, name: str) -> None:
        """Judge by this program's reference, which is taught first if there is none."""
        if label("the program", name) == self._program:
            return
        if (old := self._models.get(self._program)) and not old.settling:
            change = float(old.trend[LEVEL]) - old.level_left
            for model in self._models.values():
                if model is not old:
                    model.grow(change)
        was_teaching = self._program in self._teaching
        self._program, self._latest = name, None
        if new := self._models.get(name):
            new.level_left = float(new.trend[LEVEL])
        else:
            self._teaching.setdefault(name, TeachingSet(self.settings.teach))
        if was_teaching or name in self._teaching:
            self._close()

    def install(self, reference: Reference, program: str | None = None) -> Reference:
        """Use a reference from elsewhere. Returns it with the version that it has here."""
        program = self._program if program is None else label("the program", program)
        model = self._adopt(reference, program)
        model.renew()
        if program == self._program:
            self._close()
        return model.reference

    def teach_failure_mode(self, name: str, cycles: Iterable[Cycle] | None = None) -> Reference:
        """Name failures that look like these cycles, or like the latest failure. Returns the new version."""
        label("the failure mode", name)
        model = self._models.get(self._program)
        if model is None:
            raise InputError(f"the program {self._program!r} has no reference yet; teach good cycles first.")
        if cycles is not None:
            offsets = [model.band.offset(curve) for curve in usable_curves(cycles)]
            signature = np.median(offsets, axis=0) if offsets else None
        elif model.failing is not None and self._electrode.run.first is not None:
            signature = model.failing - model.centre
        else:
            signature = model.signature
        if signature is None or model.band.score(signature) < 0.5:
            raise InputError(f"there are no cycles outside the reference to teach {name!r} from.")
        old = model.reference
        modes = tuple((dict(old.modes) | {name: tuple(signature)}).items())
        model.use(dataclasses.replace(old, version=old.version + 1, modes=modes), self.settings)
        return model.reference

    def comparison(self) -> Comparison | None:
        """The latest judged cycle over its band, unless the reference has changed since."""
        return self._models[self._program].band.comparison(*self._latest) if self._latest else None

    def remaining_life(self, age: int, lives: Sequence[tuple[int, bool]]) -> RemainingLife | None:
        """For the electrode in place, given the earlier ones as (cycles, failed), oldest first.

        None once it has failed, and while there are neither two failures nor a clear trend to go by.
        """
        electrode, model = self._electrode, self._models.get(self._program)
        if electrode.failed:
            return None
        trend = electrode.log.extrapolate(model.wear, model.band.memory[LEVEL]) if model else None
        return predict(age, lives, trend, self.settings.change_soon, electrode.worn)

    def state(self) -> dict[str, Any]:
        """JSON values and arrays, from which `restore` goes on as if nothing had happened."""
        return save(self)

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from a state. The settings may differ from those that it was saved under."""
        load(self, state)
