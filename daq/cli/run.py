"""`weldwatch run` and `weldwatch fleet`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.folder_options import DEFAULT_CONFIG
from daq.cli.logs import log_events, logging_to, print_events
from daq.model.events import Event

ConfigArgument = Annotated[Path, typer.Argument(metavar="CONFIG", help="The config file.")]
_EventsFlag = Annotated[bool, typer.Option("--json", help="Print each event on standard output.")]


def _print_and_log(events: Sequence[Event]) -> None:
    print_events(events)
    log_events(events)


def run(
    config_file: ConfigArgument = DEFAULT_CONFIG,
    until_end: Annotated[
        bool, typer.Option("--until-end", help="Stop once every source has ended and all is published.")
    ] = False,
    as_json: _EventsFlag = False,
) -> None:
    """Run the daemon, until Ctrl-C or SIGTERM. SIGHUP makes it read its config again."""
    from daq.app.running import run_daemon
    from daq.service.runner import run_loop

    with logging_to():
        run_loop(run_daemon(config_file, _print_and_log if as_json else log_events, until_end=until_end))


def fleet(config_file: ConfigArgument, as_json: _EventsFlag = False) -> None:
    """Run tests pooled over the stations of many daemons, heard through the broker."""
    from daq.app.running import run_fleet
    from daq.service.runner import run_loop

    with logging_to():
        run_loop(run_fleet(config_file, _print_and_log if as_json else log_events))
