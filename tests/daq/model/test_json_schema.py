"""The schema holds for what is published now, and refuses other things."""

import pytest
from jsonschema import Draft202012Validator

from daq.model.events import parse_event
from daq.model.json_schema import published_schema
from daq.model.states import Condition, LotTestState, StationState
from tests.configs import lot
from tests.shift import Shift, lost_reject


@pytest.fixture(scope="module")
def schema():
    return published_schema()


def faults(schema, name, body):
    """Stricter than the published schema, which leaves room for later keys: every key must be described."""
    closed = {
        key: part | {"additionalProperties": False} if "properties" in part else part
        for key, part in schema["$defs"].items()
    }
    validator = Draft202012Validator({"$defs": closed, "$ref": f"#/$defs/{name}"})
    return [error.message for error in validator.iter_errors(body)]


@pytest.fixture(scope="module")
def eventful_shift(tmp_path_factory):
    """Its events, and the states along the way."""
    states = []
    with Shift(tmp_path_factory.mktemp("shift"), lot()) as shift:

        def look():
            states.extend([("station_state", shift.state()), ("test_state", shift.test())])

        look()
        shift.wear_out(40)
        shift.weld(30)
        shift.blind(3)
        shift.gap(5, "a cable")
        shift.weld(12, size=0.6)
        look()
        failure = shift.state()["failure"]["cycle"]
        shift.give("retract", cycle=failure, reason="it was sound")
        look()
        shift.give("vouch", cycle=failure, reason="peeled")
        shift.give("replace")
        shift.wear_out(*[30] * 6)
        look()
        shift.hear_of(parse_event(lost_reject("2026-01-01T00:00:00Z")))
        look()
        shift.give("teach")
        shift.give("program", program="thin")
        shift.give("start_test", test="next", like="lot")
        shift.give("abort_test", test="next")
        return shift.events(), states


def test_the_command_prints_a_valid_schema(cli, schema):
    assert cli("schema").json == schema
    Draft202012Validator.check_schema(schema)


def test_every_event_and_state_fits_with_all_its_keys(schema, eventful_shift):
    events, states = eventful_shift
    one_of_each = {(event["type"], event.get("verdict"), bool(event.get("by"))): event for event in events}
    assert len({event["type"] for event in events}) >= 15
    for event in one_of_each.values():
        assert faults(schema, "event", event) == [], event
    for name, state in states:
        assert faults(schema, name, state) == []


def test_a_state_reads_back_as_it_was_published(eventful_shift):
    for name, state in eventful_shift[1]:
        kind = StationState if name == "station_state" else LotTestState
        assert kind.from_json(state | {"a_later_key": 1}).to_json() == state


def test_a_condition_of_a_later_release_is_never_good(eventful_shift):
    state = eventful_shift[1][0][1] | {"condition": "on_fire"}
    assert StationState.from_json(state).condition is Condition.CHECK


@pytest.mark.parametrize("change", [{"life": "long"}, {"type": "success"}, {"cycle": None}, {"v": 2}])
def test_a_wrong_event_does_not_fit(schema, eventful_shift, change):
    failure = next(event for event in eventful_shift[0] if event["type"] == "failure")
    assert faults(schema, "event", failure | change)
