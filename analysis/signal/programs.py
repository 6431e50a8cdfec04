"""The weld programs of one electrode holder: the chosen one, the taught ones, and those in teaching."""

import dataclasses
from collections.abc import Callable
from typing import Annotated, Any

from analysis.checkpoints import Stored
from analysis.errors import InputError
from analysis.signal.arguments import label, whole
from analysis.signal.common_level import CommonLevel
from analysis.signal.criteria import LEAST_TAUGHT, MOST_TAUGHT, DetectorSettings
from analysis.signal.kind_model import KindModel
from analysis.signal.learnt import LearntLimits
from analysis.signal.program_model import ProgramModel
from analysis.signal.reference import LEVEL, Reference
from analysis.signal.teaching_set import TeachingSet

DEFAULT_PROGRAM = "default"


def cycles_to_teach(program: str, settings: DetectorSettings) -> int:
    return settings.teach if program == DEFAULT_PROGRAM else settings.cycles_for_a_program


def _new_model(programs: "Programs", read: Callable[[str], Any]) -> ProgramModel:
    return ProgramModel(read("name"), read("reference"), read("learnt"), programs.settings)


class Programs:
    chosen: Annotated[str, Stored("chosen")] = DEFAULT_PROGRAM
    models: Annotated[dict[str, ProgramModel], Stored("models", make=_new_model)]
    teaching: Annotated[dict[str, TeachingSet], Stored("teaching")]
    """A program that is taught again keeps its model until the new one is complete."""
    common: Annotated[CommonLevel, Stored("common")]

    def __init__(self, settings: DetectorSettings) -> None:
        self.settings, self.models, self.teaching, self.common = settings, {}, {}, CommonLevel()
        self.teach(None)

    @property
    def kinds(self) -> list[KindModel]:
        """Of all taught programs."""
        return [kind for model in self.models.values() for kind in model.kinds]

    def model_of(self, program: str) -> ProgramModel:
        if program not in self.models:
            raise InputError(f"the program {program!r} has no reference yet; teach good cycles first.")
        return self.models[program]

    def choose(self, name: str) -> None:
        known = name in self.models or name in self.teaching
        self.chosen = name if known else label("the program", name)
        if not known:
            self.teach(None)

    def teach(self, count: int | None) -> None:
        count = cycles_to_teach(self.chosen, self.settings) if count is None else count
        self.teaching[self.chosen] = TeachingSet(whole("count", count, LEAST_TAUGHT, MOST_TAUGHT))

    def adopt(self, reference: Reference, program: str) -> ProgramModel:
        """The new reference gets the next version. Learnt limits stay."""
        if old := self.models.get(program):
            version = max(reference.version, old.reference.version + 1)
            reference = dataclasses.replace(reference, version=version)
        self.models[program] = ProgramModel(program, reference, old.learnt if old else None, self.settings)
        self.teaching.pop(program, None)
        return self.models[program]

    def use_settings(self, settings: DetectorSettings) -> None:
        self.settings = settings
        for model in self.models.values():
            model.settings = settings
            model.use(model.reference, model.learnt)

    def use_limits(self, program: str, learnt: LearntLimits | None) -> None:
        model = self.model_of(program)
        model.use(model.reference, learnt)
        for kind in model.kinds:
            kind.wear_readings = []

    def restart(self, *, new_electrode: bool) -> None:
        """The next good cycles show where a new or dressed face lies."""
        self.common.welds = 0
        for kind in self.kinds:
            kind.restart(new_electrode=new_electrode)

    def suspects(self, settled: int) -> list[int]:
        """The taught cycles after `settled` at which a failure may turn out to have begun."""
        return [number for each in self.teaching.values() for number in each.suspects(settled)]

    def start_run(self, seen: KindModel) -> None:
        """A bad cycle of this kind has opened a run. Earlier ones of other kinds are no part of it."""
        for kind in self.kinds:
            if kind is not seen:
                kind.forget_failing()

    def name_failure(self, kind: KindModel) -> str | None:
        """The taught mode of the failure that a cycle of this kind, in the chosen program, has just shown."""
        self.keep_signatures()
        return self.models[self.chosen].failure_mode(kind, kind.signature)

    def keep_signatures(self) -> None:
        """Remember how the failure that has just been found looks, for naming it later."""
        for kind in self.kinds:
            kind.signature = None
            kind.keep_signature()

    def accept_change(self, seen: KindModel, level: float, *, as_origin: bool) -> float:
        """Move the bands to where the cycles now are. Takes and returns the electrode's change of level.

        Kinds of cycle that have not come since the change are taken to have changed in level like `seen`.
        """
        step = 0.0 if seen.outside is None else float(seen.outside[LEVEL] - seen.trend[LEVEL])
        level = 0.0 if as_origin else level + step
        self.common.level += step
        for kind in self.kinds:
            if kind.outside is not None:
                kind.accept(kind.outside, as_origin=as_origin)
                kind.shared_level = level
            elif as_origin:
                kind.accept(kind.trend + step * kind.band.growth, as_origin=True)
        return level
