"""Brings the earlier checkpoints of a test up to date."""

from analysis.checkpoints import Data, with_keys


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
    stretches = [with_keys("entry exit failed", each) for each in old["stretches"]]
    running = (each["counted"] for _, each in stations if not each["counted"]["failed"])
    watched = sum(each["exit"] - each["entry"] for each in stretches)
    watched += sum(each["clock"] - each["entry"] for each in running)
    unknown = {"watched": None, "evidence_for": None, "evidence_against": None}
    added_settings: Data = {"enter": "now", "shape_range": None, "labels": {}}
    return {key: old[key] for key in ("seq", "status", "announced", "decision", "shape_warning")} | {
        "terms": old["terms"] | {"settings": added_settings | old["terms"]["settings"]},
        "labels": [],
        "record": {
            "exposure": old["exposure"],
            "failures": [with_keys("exposure station cycle", each) | unknown for each in old["failures"]],
            "stretches": stretches,
            "evidence": None,
            "watched": watched,
            "stations": stations,
            "crossing": None,
        },
        "counted_to": [[name, each["counted"]["cycles"]] for name, each in stations if old["decision"]],
        "correction": None,
        "withdrawn": None,
        "lost": None,
        "kept": False,
        "simulated": False,
        "faces": False,
    }
