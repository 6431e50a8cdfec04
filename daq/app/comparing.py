"""What `compare` finds out about two lots."""

from dataclasses import asdict
from pathlib import Path

from analysis import life
from analysis.life import Fit, LifeComparison
from daq.app.life_laws import Json, fit_warnings
from daq.errors import InputError
from daq.files.tables.lives import LivesRead


def lot_names(a: Path, b: Path) -> tuple[str, str]:
    """The files' names, with their folders only where those tell them apart."""
    return (a.name, b.name) if a.name and b.name and a.name != b.name else (str(a), str(b))


def compare_lots(
    a: LivesRead, b: LivesRead, names: tuple[str, str], confidence: float
) -> tuple[LifeComparison, str | None, list[str]]:
    """The comparison, the unit of both lots, and the reasons not to trust it."""
    if a.unit and b.unit and a.unit != b.unit:
        raise InputError(
            f"{names[0]} is in {a.unit}, but {names[1]} is in {b.unit}; compare them in one unit."
        )
    comparison = life.compare(a.data, b.data, confidence=confidence)
    unit, warnings = a.unit or b.unit, []
    for name, read, fit in zip(names, (a, b), (comparison.a, comparison.b), strict=True):
        if unit and not read.unit:
            warnings.append(f"{name} names no unit, and is taken to be in {unit} like the other.")
        warnings += [f"{name}: {warning}" for warning in fit_warnings(fit)]
    return comparison, unit, warnings


def describe_comparison(comparison: LifeComparison, names: tuple[str, str]) -> Json:
    return {
        "ratio": asdict(comparison.ratio),
        "p_value": comparison.p_value,
        "confidence": comparison.confidence,
        "shape_ratio": asdict(comparison.shape_ratio),
        "shape_p_value": comparison.shape_p_value,
        "shapes_differ": comparison.shapes_differ,
        "a": _describe_lot(names[0], comparison.a),
        "b": _describe_lot(names[1], comparison.b),
    }


def _describe_lot(name: str, fit: Fit) -> Json:
    return {
        "name": name,
        "lives": fit.data.units,
        "failures": fit.data.failures,
        "parameters": fit.law.parameters,
        "mean_life": asdict(fit.mean_life),
        "b10_life": asdict(fit.b_life(0.1)),
    }
