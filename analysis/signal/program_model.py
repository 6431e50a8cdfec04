"""One program's reference at work: a model for each kind of good cycle, and the limits beside the band."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from analysis.checkpoints import Stored
from analysis.errors import InputError
from analysis.signal.band import Band
from analysis.signal.criteria import DetectorSettings
from analysis.signal.curve import Curve, Floats
from analysis.signal.findings import Trait, Violation
from analysis.signal.kind_model import SETTLING, KindModel
from analysis.signal.learnt import LEARNT_CHECKS, LearntLimits
from analysis.signal.limits import Limit, LimitCheck
from analysis.signal.reduction import Reduced
from analysis.signal.reference import STORED_REFERENCE, Reference
from analysis.signal.runs import FailureRule
from analysis.signal.teaching import share_left_out
from analysis.signal.transients import TRANSIENT

_LIKENESS = 0.8  # the least cosine between a failure and a taught mode, or a change and learnt wear
_BY_CHANCE = 1e-4  # how often bad cycles, as common as they were in teaching, may make a failing run
_UNWORN = 0.3  # of a learnt wear limit: such a weld is good, however worn those before it were
_UNLIKE = 3  # times the taught duration, or that part of it
_TRANSIENT = Violation(
    "transient_limit",
    None,
    2.0,
    1.0,
    "the signal rang or dropped for a moment, which a set limit forbids",
    "brief disturbance, as from expulsion",
)


class Checked(NamedTuple):
    score: float
    """The worst one against any limit."""
    counted: float
    """The same without the limits that the reference itself breaks, which say nothing of the electrode."""
    violations: list[Violation]

    def traits(self, *, outside_band: bool, transient: bool) -> int:
        traits = Trait.TRANSIENT.value if transient else 0
        if outside_band or self.violations:
            learnt = any(each.check in LEARNT_CHECKS for each in self.violations)
            traits |= Trait.NOK | Trait.OUTSIDE_BAND * outside_band | Trait.BROKE_LEARNT_LIMIT * learnt
        return int(traits)


def _new_kind(program: "ProgramModel", _: Callable[[str], Any]) -> KindModel:
    return next(program.unloaded)


class ProgramModel:
    name: Annotated[str, Stored("name")]
    reference: Annotated[Reference, Stored("reference"), STORED_REFERENCE]
    learnt: Annotated[LearntLimits | None, Stored("learnt")]
    kinds: Annotated[list[KindModel], Stored("kinds", make=_new_kind)]

    def __init__(
        self, name: str, reference: Reference, learnt: LearntLimits | None, settings: DetectorSettings
    ) -> None:
        self.name, self.settings, self.kinds = name, settings, []
        self.use(reference, learnt)
        self.unloaded = iter(self.kinds)

    def use(self, reference: Reference, learnt: LearntLimits | None) -> None:
        """Go on with the same kinds of cycle under other failure modes, learnt limits or `settings`."""
        self.reference, self.learnt, settings = reference, learnt, self.settings
        bands = [Band(kind, settings, learnt.allowance if learnt else None) for kind in reference.kinds]
        self.kinds = self.kinds or [KindModel(band) for band in bands]
        for kind, band in zip(self.kinds, bands, strict=True):
            kind.use(band)
            kind.after_load()
        limits = [limit for limit in settings.limits if limit.applies_to(self.name)]
        bounded = [limit for limit in limits if limit.check != TRANSIENT]
        self._refuses_transients = len(bounded) < len(limits)
        self.limit_checks = [
            [LimitCheck(limit, kind, settings.quantity) for limit in bounded] for kind in reference.kinds
        ]
        self.wear_limit = learnt.wear if learnt else None
        self._examples = learnt.examples.moved_to(reference) if learnt and learnt.examples else None
        self.failure_run = settings.failure_run
        self.rule = FailureRule(settings.failure_run, settings.failure_window)
        if reference.mixed and settings.failure_window is None:
            # Bad cycles are common here, or good ones stray far: only an unbroken run shows a failure.
            share = share_left_out(reference)
            needed = max(settings.failure_run, math.ceil(math.log(_BY_CHANCE, share)) if share else 0)
            self.rule = FailureRule(needed, needed)

    def kind_of(self, curve: Curve) -> tuple[KindModel, Floats]:
        """The kind that a cycle is nearest to, and its offset from that kind's reference."""
        if len(self.kinds) == 1:
            return self.kinds[0], self.kinds[0].band.offset(curve)
        offsets = [(kind, kind.band.offset(curve)) for kind in self.kinds]
        return min(
            offsets, key=lambda pair: float(np.abs((pair[1] - pair[0].centre) / pair[0].band.width).sum())
        )

    @property
    def limits_against_reference(self) -> list[Limit]:
        broken = (check.limit for checks in self.limit_checks for check in checks if check.excludes_reference)
        return list(dict.fromkeys(broken))

    def is_no_weld(self, duration: float) -> bool:
        return not any(1 / _UNLIKE < duration / kind.duration < _UNLIKE for kind in self.reference.kinds)

    def check_limits(self, reduced: Reduced, kind: KindModel, offset: Floats, *, transient: bool) -> Checked:
        """Hold a cycle against the limits that were set or learnt."""
        if not (self.settings.limits or self.learnt):
            return Checked(0.0, 0.0, [])
        curve, quantity = reduced.curve, self.settings.quantity
        checks = self.limit_checks[self.kinds.index(kind)]
        judged = [check.judge(reduced.trace, curve.duration, curve.peak) for check in checks]
        if transient and self._refuses_transients:
            judged.append((_TRANSIENT.value, [_TRANSIENT]))
        if self._examples:
            judged.append(self._examples.judge(curve, quantity))
        if limit := self.wear_limit:
            reading = limit.reading(kind.band.to_plain(offset))
            kind.wear_readings = [*kind.wear_readings, reading][-limit.span :]
            if kind.origin_cycles >= SETTLING:  # a new electrode's wear starts from its own first cycles
                start = limit.reading(kind.band.to_plain(kind.origin))
                wear = (reading if reading - start < _UNWORN else limit.smoothed(kind.wear_readings)) - start
                judged.append((wear, limit.violations(wear)))
        scores = [0.0, *(score for score, _ in judged)]
        faulty = {place for place, check in enumerate(checks, 1) if check.excludes_reference}
        counted = max(score for place, score in enumerate(scores) if place not in faulty)
        return Checked(max(scores), counted, [each for _, broken in judged for each in broken])

    def wear(self, kind: KindModel) -> float:
        if self.wear_limit is None:
            return kind.wear
        return max(self.wear_limit.reading(kind.band.to_plain(kind.change)), 0.0)

    def is_learnt_wear(self, kind: KindModel) -> bool:
        """Whether the bad cycles have stepped in the direction that wear takes here."""
        if self.wear_limit is None or kind.failing is None:
            return False
        worn = kind.band.from_plain(self.wear_limit.worn)
        return _cosine(kind.failing - kind.centre, worn, kind.band) >= _LIKENESS

    def is_past_learnt_wear(self, kind: KindModel) -> bool:
        """Whether the bad cycles lie beyond the learnt limit, which a running median shows only later."""
        if self.wear_limit is None or kind.failing is None:
            return False
        return self.wear_limit.reading(kind.band.to_plain(kind.failing - kind.origin)) > 1

    def add_failure_mode(self, name: str, curves: Sequence[Curve] | None, *, run_is_open: bool) -> None:
        """From these cycles, or else from the open run or the latest failure."""
        kind = max(self.kinds, key=lambda each: (each.failing_cycles, each.signature is not None))
        if curves is not None:
            kind = self.kind_of(curves[0])[0] if curves else kind
            signature = np.median([kind.band.offset(curve) for curve in curves], axis=0) if curves else None
        elif kind.failing is not None and run_is_open:
            signature = kind.failing - kind.centre
        else:
            signature = kind.signature
        if signature is None or kind.band.score(signature) < 0.5:
            raise InputError(f"there are no cycles outside the reference to teach {name!r} from.")
        old = self.reference
        modes = tuple((dict(old.modes) | {name: tuple(kind.band.to_plain(signature))}).items())
        self.use(dataclasses.replace(old, version=old.version + 1, modes=modes), self.learnt)

    def failure_mode(self, kind: KindModel, signature: Floats | None) -> str | None:
        """The taught mode that points the same way as a failure, whatever its severity."""
        if signature is None or not self.reference.modes:
            return None
        likeness = {
            name: _cosine(signature, kind.band.from_plain(offset), kind.band)
            for name, offset in self.reference.modes
        }
        best = max(likeness, key=likeness.__getitem__)
        return best if likeness[best] >= _LIKENESS else None


def _cosine(one: Floats, other: Floats, band: Band) -> float:
    one, other = one / band.width, other / band.width
    return float((one * other).sum()) / max(math.sqrt((one * one).sum() * (other * other).sum()), 1e-12)
