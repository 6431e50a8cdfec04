"""`weldwatch run` and `weldwatch fleet`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.folder_options import DEFAULT_CONFIG
from daq.cli.logs import log_events, logging_to, print_events
from daq.journal import Journal
from daq.model.events import Event
from daq.problems import Problems, log

if TYPE_CHECKING:
    from daq.service.runner import Service

ConfigArgument = Annotated[Path, typer.Argument(metavar="CONFIG", help="The config file.")]
_EventsFlag = Annotated[bool, typer.Option("--json", help="Print each event on standard output.")]


def _print_and_log(events: Sequence[Event]) -> None:
    print_events(events)
    log_events(events)


async def _serve(service: "Service", *, until_end: bool = False) -> None:
    log.info("running as %s, with the data in %s", service.view.name, service.view.folder)
    await service.run(until_end=until_end)
    log.info("stopped")


def run(
    config_file: ConfigArgument = DEFAULT_CONFIG,
    until_end: Annotated[
        bool, typer.Option("--until-end", help="Stop once every source has ended and all is published.")
    ] = False,
    as_json: _EventsFlag = False,
) -> None:
    """Run the daemon, until Ctrl-C or SIGTERM."""
    from daq.config import load_config
    from daq.service.daemon import feeds_of, open_daemon
    from daq.service.runner import run_loop

    config = load_config(config_file)

    async def main() -> None:
        feeds = feeds_of(config)
        with open_daemon(
            config, config.data_dir, feeds, _print_and_log if as_json else log_events
        ) as service:
            service.outputs.start_all(config.outputs())
            await _serve(service, until_end=until_end)

    with logging_to():
        run_loop(main())


def fleet(config_file: ConfigArgument, as_json: _EventsFlag = False) -> None:
    """Run tests pooled over the stations of many daemons, heard through the broker."""
    from daq.config import load_fleet_config
    from daq.fleet import Fleet
    from daq.fleet.listener import FleetListener
    from daq.service.runner import Service, run_loop

    config, problems = load_fleet_config(config_file), Problems()

    def tell(events: Sequence[Event]) -> None:
        own = [event for event in events if event.test]  # the stations' are in their daemons' logs
        (_print_and_log if as_json else log_events)(own)

    async def main() -> None:
        with Journal.open(config.data_dir) as journal:
            core = Fleet(journal, config.tests, problems)
            service = Service(config, "fleet", journal, core, problems, tell)
            with service.view.journal:
                listener = FleetListener(config.mqtt, core, problems)
                service.outputs.start("mqtt", config.mqtt, listeners=[listener])
                service.outputs.start_all(config.outputs())
                await _serve(service)

    with logging_to():
        run_loop(main())
