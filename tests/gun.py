"""A robot gun that shares no code and no shape with `simulators.cell`, with its context table and its truth.

It gives newtons. The force builds up exponentially, wear takes more from the swelling than from the force,
the spots of a part depend on its model, and a new cap is dressed before its first weld.
"""

import csv
from dataclasses import dataclass

import numpy as np

RATE = 1000


@dataclass
class Closing:
    start: float
    kind: str
    program: str
    part: str
    events: str
    spat: bool = False


class Gun:
    def __init__(
        self, lives, *, seed=0, programs=20, dress_every=8, wear=2e-4, failed=0.85, cold=0.05, pause=40
    ):
        self._random, self._pieces, self._samples = np.random.default_rng(seed), [], 0
        self.closings, self._events = [], []
        durations = self._random.permutation(np.geomspace(0.35, 2.0, programs))
        self._programs = {
            f"S{number}": (duration, self._random.uniform(2000, 4500), self._random.uniform(0.04, 0.12))
            for number, duration in enumerate(durations)
        }
        names = list(self._programs)
        models = [names[: programs * 3 // 5], names[programs * 2 // 5 :]]
        parts = since_break = 0
        for cap, life in enumerate([*lives, None]):
            age, face = 0, 0
            self._events += ["changed"] * bool(cap)
            self._dress()
            while age < (life + 8 if life else 60):
                parts += 1
                if parts % 37 == 0:
                    self._rest(pause)
                    since_break = 0
                if age and parts % dress_every == 0:
                    self._dress()
                    face = 0
                for program in models[self._random.integers(2)]:
                    age, face, since_break = age + 1, face + 1, since_break + 1
                    chill = cold * max(0, 1 - since_break / 20) * (parts >= 37)
                    size = (1 - wear * face + chill) * (failed if life and age >= life else 1)
                    self._weld(program, f"B{parts:05}", size, 1 - 4 * wear * face)
                self._rest(2)
        self._rest(2)
        self.samples = np.concatenate(self._pieces)
        seconds = np.arange(self._samples) / RATE
        self.samples += 150 + 8 * self._random.standard_normal(self._samples) + 5 * np.sin(377 * seconds)
        self.welds = [each for each in self.closings if each.kind == "weld"]

    def _rest(self, seconds):
        self._add(np.zeros(round(seconds * RATE)))

    def _add(self, values):
        self._pieces.append(values)
        self._samples += len(values)

    def _close(self, kind, program, part, force, spat=False):
        self._rest(self._random.uniform(0.5, 1.2))
        self.closings.append(Closing(self._samples / RATE, kind, program, part, " ".join(self._events), spat))
        self._events = []
        seconds = np.arange(len(force)) / RATE
        self._add(force * (1 - np.exp(-seconds / 0.015)) * (1 - np.exp(-seconds[::-1] / 0.01)))

    def _dress(self):
        self._close("dress", "", "", 1200 * (1 + 0.15 * self._random.standard_normal(2500).cumsum() / 50))
        for _ in range(2):
            self._close("dry", "", "", np.full(300, 5000.0))
        self._events.append("dressed")

    def _weld(self, program, part, size, swelling):
        duration, force, hump = self._programs[program]
        phase = np.linspace(0, 1, round(duration * RATE * self._random.normal(1, 0.003)))
        curve = 1 + hump * swelling * np.exp(-(((phase - 0.5) / 0.18) ** 2))
        if spat := self._random.random() < 0.03:
            since = np.maximum(phase - self._random.uniform(0.35, 0.6), 0) * duration
            curve -= 0.15 * np.exp(-since / 0.012) * np.sin(since * self._random.uniform(900, 2000))
        self._close("weld", program, part, force * size * self._random.normal(1, 0.005) * curve, spat)

    def save(self, folder, by="time", lead=0.2, without=()):
        """The recording and its table, as arguments for a replay."""
        np.save(folder / "gun.npy", self.samples.astype("f4"))
        with (folder / "context.csv").open("w", newline="") as file:
            rows = csv.writer(file)
            rows.writerow([by, "program", "stroke", "part", "event"])
            for index, each in enumerate(self.closings, 1):
                events = " ".join(event for event in each.events.split() if event not in without)
                place = f"{each.start - lead:.4f}" if by == "time" else index
                rows.writerow([place, each.program, each.kind, each.part, events])
        return [folder / "gun.npy", "--rate", RATE, "--context", folder / "context.csv"]
