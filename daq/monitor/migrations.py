"""Brings the earlier checkpoints of stations and tests up to date."""

from analysis.checkpoints import Data


def _named(keys: str, values: list[object]) -> Data:
    return dict(zip(keys.split(), values, strict=True))


def station_from_1(old: Data) -> Data:
    """Values that had only a position get a key, and the station has no doubts."""
    log, last = old["log"], old["last_cycle"]
    ends = [[number, _named("time hours", end)] for number, end in enumerate(log["stamps"], log["settled"])]
    bad = last is not None and last["verdict"] == "nok"
    rate = old["input"]["rate"] or None
    return {key: value for key, value in old.items() if key != "program"} | {
        "log": {key: value for key, value in log.items() if key != "stamps"}
        | {
            "now": _named("cycles hours", log["now"]),
            "born": _named("cycles hours", log["born"]),
            "cycle_ends": ends,
            "source": None,
            "doubts": [],
        },
        "doubting": {
            "unsound_since": last["number"] if bad else None,
            "bad": int(bad),
            "invalid": 0,
            "missed": 0.0,
            "good": 0,
            "bad_explained": log["failure"] is not None,
            "wear": (last and last["wear"]) or 0.0,
            "changed_at": None,
            "teaching_since": None,
            "jump": None,
            "first_references": [],
            "reference_doubts": [],
            "life_doubted": False,
        },
        "unseen_since": old["fault_began"],
        "earlier_limits": None,
        "rate": {"latest": rate, "proven": rate},
        "unfit_references": [],
    }


def qualification_from_1(old: Data) -> Data:
    """What was counted becomes the count of the record as it stands."""
    stations = [
        [
            name,
            {
                "start": each["start"] | {"next_electrode": False},
                "counted": each["counted"] | {"blind_cycles": 0, "blind_doubted": False, "entered": True},
            },
        ]
        for name, each in old["tracks"].items()
    ]
    return {key: old[key] for key in ("seq", "status", "announced", "decision", "shape_warning")} | {
        "terms": old["terms"] | {"settings": {"enter": "now"} | old["terms"]["settings"]},
        "record": {
            "exposure": old["exposure"],
            "failures": [_named("exposure station cycle", each) for each in old["failures"]],
            "stretches": [_named("entry exit failed", each) for each in old["stretches"]],
            "stations": stations,
            "crossing": None,
        },
        "counted_to": [[name, each["counted"]["cycles"]] for name, each in stations if old["decision"]],
        "correction": None,
        "withdrawn": None,
        "lost": None,
        "kept": False,
        "simulated": False,
    }
