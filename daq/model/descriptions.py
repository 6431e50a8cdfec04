"""Events in words, for logs, tables, the live page and the report."""

from collections.abc import Collection
from itertools import islice

from daq.model.events import Json

_AWAITED = {
    "silent": "is silent",
    "suspect": "has welds that may yet turn out to be a failure",
    "doubt": "has a doubt that could change the verdict",
    "recount": "is being counted again",
    "lost_verdict": "gave a verdict that this journal has lost, and a person must say which one holds",
}


def describe(event: Json) -> str:
    """One line, without the time and the station."""
    text = _gist(event)
    if event.get("by"):
        text += f", by {event['by']}" + (f": {event['reason']}" if event.get("reason") else "")
    return text


def _gist(event: Json) -> str:
    match event["type"]:
        case "cycle":
            score = "" if event["score"] is None else f", score {event['score']:.2f}"
            why = "".join(f"; {reason['text']}" for reason in event["reasons"])
            return f"cycle {event['number']} {event['verdict']}{score}{why}"
        case "failure":
            mode = f" ({event['mode']})" if event["mode"] else ""
            return f"electrode failed at cycle {event['cycle']}{mode}, after a life of {event['life']} cycles"
        case "replacement":
            old = "had failed" if event["failed"] else f"was still sound after {event['life']} cycles"
            return f"new electrode from cycle {event['cycle']}; the old one {old}"
        case "retraction":
            what = "answer to the doubt" if event["what"] == "doubt_settled" else event["what"]
            return f"{what} at cycle {event['cycle']} retracted" if event["cycle"] else str(event["reason"])
        case "doubt":
            return f"doubt at cycle {event['cycle']}: {event['reason']}"
        case "doubt_settled":
            answers = {"vouch": "the record stands", "fail": "it had failed", "retract": "it was sound"}
            return f"doubt at cycle {event['cycle']} settled: {answers.get(event['how'], event['how'])}"
        case "gap":
            length = "of unknown length" if event["seconds"] is None else f"of {span(event['seconds'])}"
            return f"gap {length} after cycle {event['cycle']}: {event['reason']}"
        case "sensor_fault":
            return f"sensor fault: {event['reason']}"
        case "sensor_recovered":
            return f"the sensor has recovered, after {span(event['seconds'])}"
        case "teaching":
            return (
                f"failure mode {event['mode']} taught"
                if event["mode"]
                else f"teaching program {event['program']}"
            )
        case "reference":
            return f"reference {event['version']} of program {event['program']} in use"
        case "program":
            return f"program {event['program']} chosen"
        case "test_started":
            return f"test started on {listing(event['stations'])}"
        case "test_aborted":
            return "test aborted"
        case "station_dropped":
            return f"{event['dropped']} dropped from the test after cycle {event['cycle']}"
        case "decision":
            count = f"{event['failures']} failure{'s' * (event['failures'] != 1)}"
            instead = ", in place of an earlier decision" if event["supersedes"] else ""
            place = f"cycle {event['cycle']} of {event['decided_by']}"
            verdict = event["decision"].upper() + " (simulated)" * event.get("simulated", False)
            return f"{verdict} with {count}, at {place}{instead}"
    return str(event.get("reason") or event["type"])


def awaited(entry: Json) -> str:
    """One of a test's `waiting_for`."""
    return f"{entry['station']} {_AWAITED[entry['why']]}"


def listing(names: Collection[str], most: int = 12) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(islice(names, most)) + rest


def span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
