"""A part is ok only if every weld was, and none can be missing."""

import pytest

from daq.model.context import Counters
from tests.shift import Shift


def parts(shift):
    return [(each["part"], each["welds"], each["verdict"]) for each in shift.events("part")]


@pytest.fixture
def shift(tmp_path):
    with Shift(tmp_path) as taught:
        taught.weld(10)
        yield taught


def test_a_part_ends_with_the_next_id_and_names_its_bad_welds(shift):
    for part, sizes in (("A", [1, 1, 1]), ("B", [1, 0.6, 1]), ("C", []), ("D", [1]), ("", [1])):
        shift.tell(part=part)
        for size in sizes:
            shift.tell(part=part)
            shift.weld(1, size)
    assert parts(shift) == [("A", 3, "ok"), ("B", 3, "nok"), ("C", 0, "not_judged"), ("D", 1, "ok")]
    bad = shift.events("part")[1]
    assert (bad["first_cycle"], bad["last_cycle"], bad["bad_cycles"]) == (14, 16, [15])
    assert [each["part"] for each in shift.events("cycle")[9:]] == [None, *"AAABBBD", None]
    assert (shift.state()["parts"], shift.state()["bad_parts"]) == (4, 2)


@pytest.mark.parametrize(("welds", "verdict"), [(2, "nok"), (3, "ok"), (4, "nok")])
def test_a_part_needs_the_expected_number_of_welds(tmp_path, welds, verdict):
    with Shift(tmp_path, cell="welds_per_part = 3") as shift:
        shift.weld(10)
        for part, told, count in (("A", None, welds), ("B", 5, 5), ("C", 0, welds)):
            shift.tell(part=part, welds=told)
            shift.weld(count)
        shift.tell(finished=True)
        assert parts(shift) == [("A", welds, verdict), ("B", 5, "ok"), ("C", welds, verdict)]


@pytest.mark.parametrize(
    "trouble",
    [
        lambda shift: shift.blind(1),
        lambda shift: shift.gap(5, "overflow"),
        lambda shift: (shift.give("teach"), shift.weld(1)),
    ],
)
def test_a_part_with_a_weld_that_was_not_judged_or_not_seen_is_not_ok(shift, trouble):
    shift.tell(part="A")
    shift.weld(2)
    trouble(shift)
    shift.weld(2)
    shift.tell(finished=True)
    assert [verdict for *_, verdict in parts(shift)] == ["not_judged"]


def test_the_expected_number_shows_that_a_gap_hid_no_weld(shift):
    shift.tell(part="A", welds=4)
    shift.weld(2)
    shift.gap(5, "overflow")
    shift.restart()
    shift.weld(2)
    shift.tell(finished=True)
    assert parts(shift) == [("A", 4, "ok")]


def test_a_counter_finishes_each_part_once_whenever_it_comes(shift):
    shift.tell(part="A", counters=Counters(parts=0))
    shift.weld(2)
    shift.tell(counters=Counters(parts=1))  # before the next id
    shift.tell(part="B")
    shift.weld(2)
    shift.tell(part="C", counters=Counters(parts=2))  # with it
    shift.weld(2)
    shift.tell(part="")
    shift.tell(counters=Counters(parts=3))  # after it
    shift.weld(2)
    shift.tell(counters=Counters(parts=4))
    assert parts(shift) == [("A", 2, "ok"), ("B", 2, "ok"), ("C", 2, "ok"), (None, 2, "ok")]
