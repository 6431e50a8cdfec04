"""Reads what shortfalls cost from a TOML file."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import Field

from analysis.system import QualityLoss, reliability_loss
from daq.errors import InputError
from daq.files.models.components import Component, Evaluator, Positive, located
from daq.files.toml_file import load_toml
from daq.validation.section import Section


class _Priced(Component):
    cost: Positive
    exponent: Positive


class _Interaction(Section):
    variables: list[str]
    coefficient: float


class _Deviations(Section):
    variables: list[str]
    matrix: list[list[float]]
    interactions: list[_Interaction] = Field(default_factory=list)


class _LossFile(Section):
    version: Literal[1] = 1
    components: dict[str, _Priced] = Field(default_factory=dict)
    deviations: _Deviations | None = None


@dataclass(frozen=True, slots=True)
class ComponentLoss:
    name: str
    part: Component
    reliability: float
    loss: float


@dataclass(frozen=True, slots=True)
class LossModel:
    path: Path
    components: list[ComponentLoss]
    quadratic: QualityLoss | None


def read_loss_model(path: Path, evaluator: Evaluator) -> LossModel:
    file = load_toml(path, _LossFile)
    if not file.components and not file.deviations:
        raise InputError(f"{path}: expected [components.NAME] tables, a [deviations] table, or both.")
    components = []
    for name, part in file.components.items():
        with located(f"{path}: components.{name}"):
            reliability = evaluator.reliability(part)
            loss = reliability_loss(reliability, cost=part.cost, exponent=part.exponent)
        components.append(ComponentLoss(name, part, reliability, loss))
    if math.isinf(sum(entry.loss for entry in components)):
        raise InputError(f"{path}: the components' losses are too large to add up.")
    with located(f"{path}: deviations"):
        return LossModel(path, components, _quadratic(file.deviations) if file.deviations else None)


def _quadratic(table: _Deviations) -> QualityLoss:
    interactions: dict[tuple[str, ...], float] = {}
    for entry in table.interactions:
        if tuple(entry.variables) in interactions:
            raise InputError(f"the interaction {' × '.join(entry.variables)} is given twice.")
        interactions[tuple(entry.variables)] = entry.coefficient
    return QualityLoss(table.variables, table.matrix, interactions)
