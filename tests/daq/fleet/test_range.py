"""A test over a range of shapes in the fleet service, with a doubt and its answer."""

import json

from daq.config.service import FleetQualificationConfig
from daq.fleet import Fleet
from daq.fleet.messages import read_message
from daq.journal import Journal
from daq.outputs.service_view import Update
from daq.problems import Problems
from daq.service.pipeline import stage_checkpoints
from tests.configs import lot
from tests.shift import Shift

TERMS = {"mtbf": 60, "ratio": 1.2, "shape_range": [3, 12], "producer_risk": 0.1, "consumer_risk": 0.1}
LABELS = {"batch": "7"}


def test_the_fleet_waits_for_the_same_doubt_as_the_daemon_and_then_gives_its_verdict(tmp_path):
    tests = {
        "lot": FleetQualificationConfig(stations=["a", "b"], count_from="first-cycle", labels=LABELS, **TERMS)
    }
    with Shift(tmp_path, lot("ab", **TERMS), stations="ab") as shift, Journal.rehearsal() as journal:
        fleet = Fleet(journal, tests, Problems())

        def pooled():
            """The fleet service's state, once it has been sent everything."""
            for event in shift.events():
                if "station" in event:
                    fleet.offer(event["station"], read_message(event["station"], "event", json.dumps(event)))
            for name in "ab":
                state = shift.state(name) | {"clear_until": shift.time}
                fleet.offer(name, read_message(name, "state", json.dumps(state)))
            while fleet.step(only_live=False) or fleet.tests.advance():
                pass
            stage_checkpoints(fleet, Update(), everything=True)
            journal.commit()
            return journal.test_states()["lot"]

        shift.weld(20, station="a")
        shift.weld(2, size=0.6, station="a")
        shift.give("replace", station="a")
        while not shift.test()["waiting_for"]:
            shift.weld(1, station="b")
        assert [(each.station, each.why) for each in pooled().waiting_for] == [("a", "doubt")]

        shift.give("vouch", station="a", cycle=21, reason="sound")
        own, made = shift.decision, pooled().decided
        assert (made.decision, made.cycle, made.evidence_for) == ("accept", own.cycle, own.evidence_for)
        assert made.labels == LABELS
