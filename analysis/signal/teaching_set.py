"""The cycles gathered so far for a reference."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Annotated

from analysis.checkpoints import Stored
from analysis.signal.band import Band
from analysis.signal.curve import Curve, Floats

_LEAST_LEADING = 2  # odd cycles at the start that count as a change; a first weld is often odd by itself


@dataclass(slots=True)
class TeachingSet:
    count: Annotated[int, Stored("count")]
    numbers: Annotated[list[int], Stored("numbers")] = field(default_factory=list)
    curves: Annotated[list[Curve], Stored("curves")] = field(default_factory=list)

    @property
    def complete(self) -> bool:
        return len(self.curves) >= self.count

    def add(self, number: int, curve: Curve) -> None:
        self.numbers.append(number)
        self.curves.append(curve)

    def suspects(self, settled: int) -> list[int]:
        """The cycles at which a failure may turn out to have begun. The first half is taken to be good."""
        return [number for number in self.numbers[(self.count + 1) // 2 :] if number > settled]

    def bad_stretches(self, band: Band) -> list[list[tuple[int, Floats]]]:
        """The unbroken runs of cycles outside a band, as their numbers and offsets."""
        cycles = zip(self.numbers, map(band.offset, self.curves), strict=True)
        return [list(run) for bad, run in groupby(cycles, lambda cycle: band.score(cycle[1]) > 1) if bad]

    def changes(self, band: Band, shortest: int) -> list[int]:
        """The cycles at which the curve changed, for `shortest` cycles or more, or up to the latest one.

        Where the first cycles are the odd ones, the change is where the others begin: the band may be that of
        a broken electrode.
        """
        found = []
        for stretch in self.bad_stretches(band):
            first, last = stretch[0][0], stretch[-1][0]
            if first == self.numbers[0] and last != self.numbers[-1]:
                found += self.numbers[len(stretch) :][:1] if len(stretch) >= _LEAST_LEADING else []
            elif len(stretch) >= shortest or last == self.numbers[-1]:
                found.append(first)
        return found
