"""A gun on a serial port, its PLC, a daemon, and mbpoll reading: from the first weld to the lot."""

from contextlib import closing

import pytest

from simulators import CellSettings
from simulators.gun import Gun
from simulators.plc import Plc, config_tables
from tests.configs import journalled, lot, stop, write_config
from tests.modbus import NONE, NOT_JUDGED, OK, READY, RESULTS, VERDICT, WHY, mbpoll
from tests.support import free_port, listening, wait_for

pytestmark = [pytest.mark.posix, pytest.mark.soak]  # it runs in real time, for half a minute

SETTINGS = CellSettings(
    rate=2000,
    spots=3,
    programs=1,
    shortest=0.1,
    longest=0.1,
    dress_every=9,
    dry_strokes=0,
    mean_life=36,
    shape=30,
    replace_after=(7, 7),
    expulsions=0,
)
LOT, REJECTED = 14, 3


def test_the_lot_is_rejected_though_the_plc_and_the_daemon_are_each_killed_on_the_way(tmp_path, spawn):
    link, port, data = tmp_path / "gun", free_port(), tmp_path / "plant"
    # A busy test machine must not pass for a wrong rate.
    tables = config_tables(link, SETTINGS.rate, port).replace("[modbus]", "rate_tolerance = 1\n[modbus]")
    config = write_config(tmp_path, tables, lot(["gun-1"], mtbf=100))
    verdicts = {}

    def play(plc, last):
        for number in range(len(verdicts) + 1, last + 1):
            verdicts[number] = plc.play(gun, number)

    with Gun(link, SETTINGS) as gun:
        strokes = gun.cell.strokes(200)
        first_change, second_change = [each.number for each in strokes if each.context.changed][:2]
        daemon = spawn("run", config)
        with closing(Plc("127.0.0.1", port)) as plc:
            play(plc, 31)  # a whole part beyond the first dressing
            assert mbpoll(port, RESULTS, 3) == [31, 31, OK]
        wait_for(lambda: mbpoll(port, WHY) == [4], "the loss of the heartbeat")
        assert mbpoll(port, READY, 4) == [0, 31, 31, NOT_JUDGED]

        with closing(Plc("127.0.0.1", port)) as plc:  # with its counters back at 0
            play(plc, first_change - 1)
            plc.scan()
            daemon.kill()
            daemon.wait()
            plc.changes += 1  # the caps are changed while the daemon is down
            daemon = spawn("run", config)
            wait_for(lambda: listening(port), "the new daemon")
            assert mbpoll(port, RESULTS)[0] == first_change - 1
            assert mbpoll(port, VERDICT) == [NONE]
            wait_for(lambda: plc.scan() and journalled(data, "replacement"), "the change")
            plc.changes -= 1  # `play` counts it
            play(plc, second_change - 1)
            wait_for(lambda: plc.scan() and mbpoll(port, LOT) == [REJECTED], "the verdict")
            stop(daemon)

    played = strokes[: len(verdicts)]
    welds, cycles = [each for each in played if each.weld], journalled(data, "cycle")
    assert [(c["program"], c["part"]) for c in cycles] == [(w.context.program, w.context.part) for w in welds]
    assert [verdicts[weld.number] for weld in welds[15:]] == ["nok" if w.failed else "ok" for w in welds[15:]]
    assert {verdicts[each.number] for each in played if not each.weld or each.weld <= 15} == {"not judged"}
    assert [failure["life"] for failure in journalled(data, "failure")] == gun.cell.lives(len(played))
    assert len(journalled(data, "replacement")) == 1
    assert len(journalled(data, "dressing")) == sum(each.context.stroke == "dress" for each in played) == 2
    assert len(journalled(data, "part")) == len(welds) // 3
    assert [decision["decision"] for decision in journalled(data, "decision")] == ["reject"]
