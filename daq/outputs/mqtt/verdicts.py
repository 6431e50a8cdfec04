"""Keeps one verdict for a test on the broker, and never replaces one that the journal doesn't know."""

import json
from collections.abc import Awaitable, Callable
from contextlib import suppress

from daq.journal import Lane, Row
from daq.model.events import DecisionEvent, Retraction, VerdictLost, parse_event
from daq.outputs.mqtt.link import Link, Message
from daq.outputs.service_view import ServiceView
from daq.problems import log


def _topic(test: str) -> str:
    return f"tests/{test}/decision"


class RetainedVerdicts:
    """Lasts for one connection. A test's events wait until its decision topic has been read."""

    def __init__(self, view: ServiceView) -> None:
        self._view = view
        self._read: set[str] = set()
        self._lost: dict[str, str] = {}  # ids of decisions that the journal is about to name as lost
        self._set: set[str] = set()  # tests whose topic is known to be right
        self._overwritten: set[tuple[str, str]] = set()

    def is_checked(self, test: str) -> bool:
        if test in self._lost and self._is_named_as_lost(test):
            del self._lost[test]
        return test in self._read and test not in self._lost

    def _is_named_as_lost(self, test: str) -> bool:
        """By the test's state too, which follows a moment after the journal."""
        return self._lost[test] in self._known_ids(test) and self._view.journal.head() <= self._view.head

    @property
    def all_checked(self) -> bool:
        return all(map(self.is_checked, self._view.tests))

    async def check_new_tests(self, link: Link) -> bool:
        """Returns whether there were any."""
        if not (names := [name for name in self._view.tests if name not in self._read]):
            return False
        retained = await link.retained([_topic(name) for name in names])
        for name in names:
            self._check(name, retained.get(_topic(name)))
        self._read.update(names)
        return True

    def _check(self, name: str, payload: bytes | str | None) -> None:
        test, decision = self._view.tests[name], _decision(name, payload)
        if payload is None:
            self._set.update([] if test.decided else [name])
        elif (station := _decider(payload)) not in (None, *test.stations):
            clash = f"the retained decision for {name} is from station {station!r}, which is not in it"
            self._view.problems.report(f"test {name}", f"{clash}. Give this test a name of its own.")
            self._set.update([] if test.decided else [name])
        elif decision is None or decision.id in self._known_ids(name):
            return
        elif decision.simulated:
            log.warning("mqtt: a simulated verdict for %s was retained, and makes way for this test's", name)
        else:
            self._lost[name] = decision.id
            self._view.note_retained(decision)

    def _known_ids(self, test: str) -> set[str]:
        events = self._view.journal.notable(Lane.TEST, test)
        return {event.lost["id"] if isinstance(event, VerdictLost) else event.id for event in events}

    def messages_for(self, row: Row) -> list[Message]:
        """What one of a test's events does to its decision topic.

        A lost verdict stays there until a person has settled it, whatever the journal said before it knew.
        """
        if row.type not in (DecisionEvent.type, Retraction.type):
            return []
        events, seq = self._view.journal.notable(Lane.TEST, row.subject), json.loads(row.body)["seq"]
        if lost := [event for event in events if isinstance(event, VerdictLost)]:
            later = (event for event in events if isinstance(event, DecisionEvent | Retraction))
            settling = (event.seq for event in later if event.supersedes == lost[-1].lost["id"])
            if seq < min(settling, default=seq + 1):
                return []
        self._set.add(row.subject)
        return [Message(_topic(row.subject), row.body if row.type == DecisionEvent.type else "", retain=True)]

    def owed(self) -> dict[str, Message]:
        """For each test whose topic may be out of date, what belongs there."""
        return {
            name: Message(_topic(name), test.decided.text if test.decided else "", retain=True)
            for name, test in self._view.tests.items()
            if name not in self._set and self.is_checked(name) and not test.lost_verdict
        }

    async def send_owed(self, send: Callable[[list[Message]], Awaitable[int]]) -> None:
        """`send` returns how many the broker took. A topic that is overwritten meanwhile stays owed."""
        owed, before = self.owed(), set(self._overwritten)
        taken = await send(list(owed.values()))
        self._set |= set(list(owed)[:taken]) - {name for name, _ in self._overwritten - before}

    def receive(self, message: Message) -> None:
        """Someone else may publish a verdict for one of the tests. It is put right, but only once."""
        match message.topic.split("/"):
            case ["tests", name, "decision"] if name in self._read and (
                other := _decision(name, message.payload)
            ):
                if other.id in self._known_ids(name) or (name, other.id) in self._overwritten:
                    return
                self._overwritten.add((name, other.id))
                self._set.discard(name)
                clash = (
                    f"someone else published a {other.decision} for {name} ({other.id}), which was put right"
                )
                self._view.problems.report(
                    f"test {name}", f"{clash}. Test names must be unique under a prefix."
                )


def _decider(payload: bytes | str) -> object:
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        return json.loads(payload)["decided_by"]
    return None


def _decision(test: str, payload: bytes | str | None) -> DecisionEvent | None:
    """None for anything that no Weldwatch would have published there."""
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
        event = parse_event(json.loads(payload or ""))
        if isinstance(event, DecisionEvent) and event.test == test and event.decision in ("accept", "reject"):
            return event if event.text and event.describe() else None  # it will be stored and shown
    return None
