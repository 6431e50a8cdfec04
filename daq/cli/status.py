"""`weldwatch status`."""

import time
from datetime import datetime

from daq.cli.folder_options import ConfigOption, DataDirOption, data_folder
from daq.cli.output import JsonFlag, console, print_json
from daq.cli.summary import clock, print_stations, print_test
from daq.journal import JournalReader, is_locked

_STALE = 30.0  # seconds; a running daemon writes its health every five


def status(data_dir: DataDirOption = None, config: ConfigOption = None, as_json: JsonFlag = False) -> None:
    """Show the stations, the tests and the daemon's health."""
    folder = data_folder(data_dir, config)
    with JournalReader.open(folder) as journal, journal.snapshot():
        stations, tests, health = journal.station_states(), journal.test_states(), journal.health()
    running = is_locked(folder)
    problems = dict(health.problems) if running and health else {}
    if running and health and time.time() - datetime.fromisoformat(health.time).timestamp() > _STALE:
        problems["journal"] = f"nothing was written since {clock(health.time)}. Is the disk full?"
    if not running:  # after a crash, the states still say what they said last
        stations = {name: state.without_data("the daemon is not running") for name, state in stations.items()}
    note = health.config if running and health else None
    if as_json:
        print_json(
            {"running": running, "problems": problems, "config": note, "stations": stations, "tests": tests}
        )
        return
    console().print(f"{folder}: the daemon is {'running' if running else 'not running'}.")
    for part, problem in problems.items():
        console().print(f"PROBLEM with {part}: {problem}", style="bold red")
    if note:
        console().print(f"CONFIG: {note}", style="bold")
    console().print()
    print_stations(stations.values())
    for state in tests.values():
        print_test(state)
