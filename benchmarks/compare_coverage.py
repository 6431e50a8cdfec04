"""How often the 90 % limits of `compare` hold: `python -m benchmarks.compare_coverage [TRIALS]`.

Exits with 1 if a coverage is more than three standard errors below 90 %.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis import life
from analysis.errors import NoEstimateError

CONFIDENCE = 0.9


@dataclass(frozen=True)
class Lot:
    """Weibull lives with a mean of 1."""

    size: int
    shape: float
    changed_at: float = 1.0  # the share that fails before the age at which all others are changed
    stopped_by: float = math.inf  # each part is stopped at a random age up to this
    entering_by: float = 0.0  # each part is watched from a random age up to this
    inspected_every: float = 0.0

    def draw(self, trials: int, random: np.random.Generator) -> Iterator[life.LifeData]:
        size, scale = (trials, self.size), 1 / math.gamma(1 + 1 / self.shape)
        entry = self.entering_by * random.random(size)
        lives = scale * ((entry / scale) ** self.shape + random.exponential(size=size)) ** (1 / self.shape)
        changed = life.Weibull(self.shape, scale).quantile(self.changed_at)
        stops = np.minimum(changed, entry + self.stopped_by * random.uniform(1e-9, 1, size))
        censored, sound = lives > stops, lives
        if step := self.inspected_every:
            sound = lives // step * step
            lives = sound + step
        times, sound = np.where(censored, stops, lives), np.where(censored, stops, sound)
        for trial in range(trials):
            yield life.life_data(
                times[trial], censored[trial], entry=entry[trial], last_inspected=sound[trial]
            )


CASES = {
    "3 and 3 lives, shapes 6 and 6": (Lot(3, 6), Lot(3, 6)),
    "5 and 5, shapes 3 and 8": (Lot(5, 3), Lot(5, 8)),
    "4 and 30, shapes 2 and 10": (Lot(4, 2), Lot(30, 10)),
    "10 and 10, shapes 0.8 and 4": (Lot(10, 0.8), Lot(10, 4)),
    "50 and 50, shapes 6 and 6": (Lot(50, 6), Lot(50, 6)),
    "8 and 12, shapes 3 and 8, 30 % stopped at random": (
        Lot(8, 3, stopped_by=3.3),
        Lot(12, 8, stopped_by=3.3),
    ),
    "10 and 10, shapes 3 and 8, half changed at one age": (Lot(10, 3, 0.5), Lot(10, 8, 0.5)),
    "30 and 30, shapes 2 and 6, 80 % changed at one age": (Lot(30, 2, 0.2), Lot(30, 6, 0.2)),
    "20 and 20, shapes 3 and 6, 70 % of A changed": (Lot(20, 3, 0.3), Lot(20, 6)),
    "50 and 20, shapes 2 and 6, 90 % of A changed": (Lot(50, 2, 0.1), Lot(20, 6)),
    "8 and 20, shapes 3 and 8, 30 % of A changed": (Lot(8, 3, 0.7), Lot(20, 8)),
    "15 and 20, shapes 3 and 8, 65 % of A stopped at random": (Lot(15, 3, stopped_by=1.5), Lot(20, 8)),
    "10 and 10, shapes 3 and 6, late entry": (Lot(10, 3, entering_by=0.8), Lot(10, 6, entering_by=0.8)),
    "12 and 12, shapes 3 and 5, A inspected": (Lot(12, 3, inspected_every=0.25), Lot(12, 5)),
}


def coverage(a: Lot, b: Lot, trials: int, seed: int = 0) -> tuple[float, int]:
    """The share of the answered trials whose limits hold the true ratio, and how many were answered."""
    random = np.random.default_rng(seed)
    held = []
    for pair in zip(a.draw(trials, random), b.draw(trials, random), strict=True):
        try:
            # The true ratio is 1, so the limits hold it just when the test of equality passes.
            held.append(life.compare(*pair).p_value >= 1 - CONFIDENCE)
        except NoEstimateError:
            continue
    return float(np.mean(held)), len(held)


def main(trials: int = 4000) -> int:
    missed = False
    for name, (a, b) in CASES.items():
        share, answered = coverage(a, b, trials // 20 if a.inspected_every else trials)  # intervals are slow
        short = share < CONFIDENCE - 3 * math.sqrt(CONFIDENCE * (1 - CONFIDENCE) / answered)
        missed |= short
        print(f"{name:55}{100 * share:6.1f} % of {answered}{'  MISSED' if short else ''}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
