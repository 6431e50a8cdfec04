"""Brings the detector's earlier checkpoints up to date."""

from analysis.checkpoints import Data


def detector_from_1(old: Data) -> Data:
    """Programs become lists of pairs, and every value that had only a position gets a key."""
    if old["format"] != 1:
        raise ValueError(f"format {old['format']}")
    electrode, shift = old["electrode"], old["electrode"].get("shift")
    return {key: old[key] for key in ("program", "number", "settled", "in_fault")} | {
        "models": [
            [name, old["followers"][name] | {"reference": each | {"modes": list(each["modes"].items())}}]
            for name, each in old["references"].items()
        ],
        "teaching": [
            [name, each | {"curves": [_curve_from_1(list(row)) for row in each["curves"]]}]
            for name, each in old["lessons"].items()
        ],
        "electrode": electrode
        | {"shift": shift and dict(zip(("votes", "firsts", "mean"), shift, strict=True))},
        "notices": [{"code": code, "text": text} for code, text in old["notices"]],
        "latest": None if old["latest"] is None else list(old["latest"]),
    }


def _curve_from_1(row: list[float]) -> Data:
    *points, duration, peak, samples = map(float, row)
    return {"points": points, "duration": duration, "peak": peak, "samples": int(samples)}
