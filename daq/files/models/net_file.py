"""Reads a Petri net, and the questions about it, from a TOML file."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from analysis.system import Net, Reachability, Tokens, Transition, reachability
from daq.errors import InputError
from daq.files.models.components import Evaluator, Lifetime, located
from daq.files.toml_file import load_toml
from daq.validation.section import Section

_MAX_SIZE = 500  # places, and transitions
_CONDITION = re.compile(r"([^<>=!]+)(<=|>=|==|=|<|>)\s*([0-9]{1,10})")
_DEAD = "dead"

_Arcs = str | list[str] | dict[str, int]
_ARCS = "a place, a list of places, or tokens by place"


class _TransitionTable(Lifetime):
    inputs: _Arcs = Field(alias="from", description=_ARCS)
    outputs: _Arcs = Field(alias="to", description=_ARCS)
    location: Annotated[float, Field(ge=0)] = 0.0


class _NetFile(Section):
    version: Literal[1] = 1
    places: dict[str, Annotated[int, Field(ge=0)]] = Field(description="the first tokens of each place")
    transitions: dict[str, _TransitionTable]
    targets: dict[str, str] = Field(default_factory=dict)
    sequences: dict[str, list[str]] = Field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Target:
    name: str
    where: str
    conditions: list[Tokens] | None  # None stands for the dead markings


@dataclass(frozen=True, slots=True)
class FiringSequence:
    name: str
    where: str
    transitions: list[str]


@dataclass(frozen=True, slots=True)
class NetModel:
    graph: Reachability
    lifetimes: dict[str, Lifetime]
    questions: list[Target | FiringSequence]


def read_net(
    path: Path, evaluator: Evaluator, *, targets: Sequence[str], sequences: Sequence[str], max_markings: int
) -> NetModel:
    """`targets` and `sequences` are asked on the command line, besides those in the file."""
    file = load_toml(path, _NetFile)
    for key, size in ("places", len(file.places)), ("transitions", len(file.transitions)):
        if size > _MAX_SIZE:
            raise InputError(f"{path}: there are {size} {key}; the limit is {_MAX_SIZE}.")
    transitions = []
    for name, entry in file.transitions.items():
        with located(f"{path}: transitions.{name}"):
            law = evaluator.law(entry)
        transitions.append(
            Transition(name, _tokens(entry.inputs), _tokens(entry.outputs), law, entry.location)
        )
    with located(path):
        graph = reachability(Net(file.places, transitions), max_markings=max_markings)

    questions: list[Target | FiringSequence] = [
        *(_target(name, f"{path}: targets.{name}", text) for name, text in file.targets.items()),
        *(_target(text, "--reach", text) for text in targets),
        *(FiringSequence(name, f"{path}: sequences.{name}", steps) for name, steps in file.sequences.items()),
        *(
            FiringSequence(text, "--sequence", [step.strip() for step in text.split(",")])
            for text in sequences
        ),
    ]
    if not questions and len({firing.marking for firing in graph.firings}) < len(graph.markings):
        questions.append(Target(_DEAD, str(path), None))
    return NetModel(graph, dict(file.transitions), questions)


def _tokens(arcs: _Arcs) -> dict[str, int]:
    return arcs if isinstance(arcs, dict) else Counter([arcs] if isinstance(arcs, str) else arcs)


def _target(name: str, where: str, text: str) -> Target:
    if text.strip() == _DEAD:
        return Target(name, where, None)
    conditions = []
    for clause in re.split(r"(?<=[0-9])\s+and\s", text):
        match = _CONDITION.fullmatch(clause.strip())
        if not match:
            raise InputError(
                f"{where} is {text[:80]!r}; expected {_DEAD!r}, or conditions such as "
                "'failed >= 1 and spares = 0'."
            )
        place, sign, count = match[1].strip(), match[2], int(match[3])
        least = 0 if "<" in sign else count + (sign == ">")
        most = None if ">" in sign else count - (sign == "<")
        conditions.append(Tokens(place, least, most))
    return Target(name, where, conditions)
