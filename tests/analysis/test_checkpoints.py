"""The checkpoint mechanism, and the stored description of every root's schema."""

import importlib
import json
from collections import deque
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pytest
from numpy.typing import NDArray

from analysis import InputError
from analysis.checkpoints import ROOTS, Converter, Stored, checkpoint, describe, load, read, save

PROJECT = Path(__file__).parents[2]
SCHEMAS = PROJECT / "tests" / "formats" / "checkpoints"


class Side(StrEnum):
    UPPER = "upper"
    LOWER = "lower"


class Spot(NamedTuple):
    number: Annotated[int, Stored("number")]
    side: Annotated[Side | None, Stored("side")] = None


@checkpoint("gun", migrations=[lambda old: {"force": old["kn"] * 1000}])
class Gun:
    newtons: Annotated[float, Stored("force")]

    def __init__(self, newtons, arm):
        self.newtons, self.arm = newtons, arm
        self.after_load()

    def after_load(self):
        self.moment = self.newtons * self.arm


@checkpoint("cell")
class Cell:
    guns: Annotated[dict[str, Gun], Stored("guns", make=lambda cell, read: Gun(read("force"), cell.arm))]
    spare: Annotated[Gun, Stored("spare")]
    spots: Annotated[dict[int, tuple[Spot, ...]], Stored("spots")]
    recent: Annotated[deque[tuple[float, bool]], Stored("recent")]
    parts: Annotated[set[str], Stored("parts")]
    counts: Annotated[NDArray[np.int16], Stored("counts")]
    unit: Annotated[Literal["cycles", "hours"], Stored("unit")] = "hours"
    folder: Annotated[Annotated[Path, Converter("path", str, Path)] | None, Stored("folder")] = None
    notes: Annotated[Any, Stored("notes")] = None

    def __init__(self, arm):
        self.arm, self.guns, self.spare, self.spots = arm, {}, Gun(0, arm), {}
        self.recent, self.parts, self.counts = deque(maxlen=2), set(), np.zeros(2, np.int16)


@pytest.fixture
def cell():
    cell = Cell(0.5)
    cell.guns, cell.spare = {"version": Gun(3000, 0.5), "__array__": Gun(10, 0.5)}, Gun(8, 0.5)
    cell.spots, cell.parts = {3: (Spot(1, Side.UPPER), Spot(2))}, {"b", "a"}
    cell.recent.append((0.5, True))
    cell.counts[1], cell.unit, cell.folder, cell.notes = 7, "cycles", Path("data"), {"any": [1]}
    return cell


def test_everything_comes_back_through_json_under_the_new_settings(cell):
    loaded = load(Cell(2.0), json.loads(json.dumps(save(cell), default=np.ndarray.tolist)))
    assert {name: gun.moment for name, gun in loaded.guns.items()} == {"version": 6000, "__array__": 20}
    assert (loaded.spare.moment, loaded.recent.maxlen) == (16, 2)
    assert (loaded.counts.tolist(), loaded.counts.dtype) == ([0, 7], np.int16)
    assert loaded.spots[3][0].side is Side.UPPER
    for name in ("spots", "recent", "parts", "unit", "folder", "notes"):
        assert getattr(loaded, name) == getattr(cell, name)


def test_the_data_has_the_declared_keys_and_no_text_of_a_user_among_them(cell):
    data = save(cell)
    cell.counts[1] = 9
    assert data["guns"][1] == ["__array__", {"version": 2, "force": 10}]
    assert (data["parts"], data["counts"][1]) == (["a", "b"], 7)


def test_a_root_inside_another_is_migrated_by_itself(cell):
    assert load(Cell(1), save(cell) | {"guns": [["old", {"kn": 3}]]}).guns["old"].newtons == 3000
    assert read(Gun, {"version": 1, "kn": 3}, "force") == 3000
    assert describe(Cell)["spare"] == {"checkpoint": "gun"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "cell's checkpoint can't be loaded: it has version 2; expected 1 to 1"),
        ({"colour": 1}, "the key 'colour' is unknown"),
        ({"spare": {"version": 2}}, "at spare: the key 'force' is missing"),
        ({"spare": {"version": 1}}, "at spare: it is not what version 1 stored"),
        ({"spots": [[1, [{"number": 1, "side": "left"}]]]}, "at spots.side: .* one of lower, upper"),
        ({"recent": [[1.0]]}, "found 1 values; expected 2"),
        ({"parts": [None]}, "at parts: found None; expected str"),
    ],
)
def test_data_that_does_not_fit_is_refused_with_its_place(cell, change, message):
    with pytest.raises(InputError, match=message):
        load(Cell(1), save(cell) | change)


def test_a_field_of_a_dataclass_cannot_be_forgotten():
    @dataclass
    class Half:
        kept: Annotated[int, Stored("kept")]
        forgotten: int = 0

    with pytest.raises(TypeError, match="does not mark forgotten"):
        save(Half(1))


def product_roots():
    for path in (path for package in ("analysis", "daq") for path in (PROJECT / package).rglob("*.py")):
        if "\n@checkpoint(" in path.read_text():
            importlib.import_module(".".join(path.relative_to(PROJECT).with_suffix("").parts))
    return [cls for cls in ROOTS if cls.__module__.startswith(("analysis.signal", "daq"))]


@pytest.mark.parametrize("cls", product_roots(), ids=lambda cls: ROOTS[cls].name)
def test_a_schema_changes_only_with_a_new_version(cls):
    """A new version's description is written here once, to be committed. A released one is never changed."""
    path = SCHEMAS / f"{ROOTS[cls].name}-{ROOTS[cls].version}.json"
    if not path.exists():
        path.write_text(json.dumps(describe(cls), indent=1) + "\n")
        pytest.fail(f"{path.name} was missing, and has been written; check it and commit it")
    assert describe(cls) == json.loads(path.read_text()), "add a migration, which raises the version"
