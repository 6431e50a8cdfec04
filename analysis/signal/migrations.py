"""Brings the detector's earlier checkpoints up to date."""

import numpy as np

from analysis.checkpoints import Data
from analysis.signal.band import pedestal_of
from analysis.signal.curve import POINTS, Floats
from analysis.signal.kind_model import ORIGIN_CYCLES, SETTLING
from analysis.signal.reference import FEATURES, LEVEL


def detector_from_1(old: Data) -> Data:
    """Programs become lists of pairs with one kind of cycle each, and positional values get keys.

    The electrode in place goes on counting its wear from the reference, as it has so far.
    """
    if old["format"] != 1:
        raise ValueError(f"format {old['format']}")
    level = unshared = 0.0
    if (present := old["followers"].get(old["program"])) and present["followed"] >= SETTLING:
        level = float(present["trend"][LEVEL] - present["fresh"][LEVEL])
        unshared = float(present["trend"][LEVEL] - present["level_left"])
    models, latest = [], None
    for name, reference in old["references"].items():
        pedestal = pedestal_of(np.array(reference["centre"]))
        seen = level if name == old["program"] else level - unshared
        kind = _kind_from_1(old["followers"][name], pedestal, seen)
        stored = reference | {"modes": list(reference["modes"].items())}
        models.append([name, {"name": name, "reference": stored, "learnt": None, "kinds": [kind]}])
        if name == old["program"] and old["latest"] is not None:
            latest = [_offset_from_1(each, pedestal) for each in old["latest"]]
    face = {"dressed": False, "advised": False, "age": 0, "is_compared": True, "compared": SETTLING}
    unknown: Data = {"roughness": None, "face_ages": []}
    teaching = [
        [name, each | {"curves": [_curve_from_1(list(row)) for row in each["curves"]]} | unknown]
        for name, each in old["lessons"].items()
    ]
    return {key: old[key] for key in ("number", "settled", "in_fault")} | {
        "programs": {
            "chosen": old["program"],
            "models": models,
            "teaching": teaching,
            "common": {"level": 0.0, "welds": 0},
        },
        "electrode": _electrode_from_1(old["electrode"], level),
        "face": face | dict.fromkeys(("wear", "wear_before", "left", "weight"), 0.0),
        "dresses": False,
        "pace": {"start": 0.0, "interval": 0.0},
        "notices": [{"code": code, "text": text, "doubt_from": None} for code, text in old["notices"]],
        "latest": latest,
        "latest_kind": 0,
    }


def _offset_from_1(old: list[float] | None, pedestal: float) -> Floats | None:
    if old is None:
        return None
    offset = np.array(old, dtype=np.float64)
    offset[:POINTS] -= offset[LEVEL] * pedestal
    return offset


def _kind_from_1(old: Data, pedestal: float, shared_level: float) -> Data:
    offsets = ("trend", "fresh", "failing", "signature", "excused")
    return (
        {key: _offset_from_1(old[key], pedestal) for key in offsets}
        | {key: old[key] for key in ("followed", "failing_cycles", "broke_limit")}
        | dict.fromkeys(("former", "outside", "last_failure", "roughness"))
        | {"slope": np.zeros(FEATURES), "origin": np.zeros(FEATURES), "origin_cycles": ORIGIN_CYCLES}
        | {"shared_level": shared_level, "head_start": 0.0, "outside_cycles": 0, "wear_readings": []}
        | {"own_level": 0.0, "own_level_welds": 0}
    )


def _electrode_from_1(old: Data, level: float) -> Data:
    shift, back = old.get("shift"), old["back"]
    away = [back["scores"] / back["cycles"] for _ in range(back["cycles"])]
    return {key: old[key] for key in ("failed", "held", "worn", "good_in_a_row", "log")} | {
        "failed_at": None,
        "unproven": False,
        "zero_moved": False,
        "drifting": False,
        "level": level,
        "moves": {"step": 0.0, "usual_wear": None, "unrest": 0.0},
        "places": [],
        "run": old["run"]
        | {"course": _course([]), "window": [], "worn_out": 0, "over_limit": 0}
        | dict.fromkeys(("long_enough", "after_pause", "began_with_transient", "dressed"), False),
        "shift": shift and {"votes": shift[0], "firsts": shift[1]},
        "recovery": old["recovery"] | {"share_before": 1.0, "share_after": 0.0, "largest_drop": 0.0},
        "back": {"first": back["first"], "course": _course(away)},
    }


def _curve_from_1(row: list[float]) -> Data:
    *points, duration, peak, samples = map(float, row)
    return {"points": points, "duration": duration, "peak": peak, "samples": int(samples)}


def _course(scores: list[float]) -> Data:
    return {"onset": [], "scores": scores, "before_dressing": 0}
