"""`weldwatch init` and `weldwatch check`."""

from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli.folder_options import DEFAULT_CONFIG
from daq.cli.output import JsonFlag, PlotFile, print_facts, print_json, warn
from daq.cli.run import ConfigArgument
from daq.cli.summary import print_test
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.config import Config, FleetConfig
    from daq.model.states import LotTestState


def init(config_file: ConfigArgument = DEFAULT_CONFIG, as_json: JsonFlag = False) -> None:
    """Write a commented config that runs as it is, on a simulated press."""
    target = config_file / DEFAULT_CONFIG if config_file.is_dir() else config_file
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("xb") as file:
            file.write(files(__package__).joinpath("starter.toml").read_bytes())
    except FileExistsError as error:
        raise InputError(f"{target} exists already, and was left as it is. Name another file.") from error
    if as_json:
        print_json({"config": str(target)})
    else:
        print(f"Wrote {target}. Next: weldwatch check {target}, then weldwatch run {target}")


def check(
    config_file: ConfigArgument = DEFAULT_CONFIG,
    is_fleet: Annotated[bool, typer.Option("--fleet", help="It is the fleet service's config.")] = False,
    live: Annotated[bool, typer.Option("--live", help="Also read each source for some seconds.")] = False,
    seconds: Annotated[float, typer.Option("--seconds", metavar="S", help="How long --live reads.")] = 5.0,
    plot: PlotFile = None,
    as_json: JsonFlag = False,
) -> None:
    """Verify a config, its files and secrets, and that it fits its data folder. Nothing is changed."""
    from daq.config import Config, load_config, load_fleet_config
    from daq.files.toml_file import config_error

    if plot and not live:
        raise InputError("--plot draws what --live has read; give both.")
    if live and is_fleet:
        raise InputError("the fleet service has no source for --live to read.")
    config = load_fleet_config(config_file) if is_fleet else load_config(config_file)
    tests: dict[str, LotTestState] = {}
    faults = []
    steps = _trials(config)
    steps.append(lambda: tests.update(_rehearse(config)))
    for step in steps:
        try:
            step()
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise config_error(config_file, list(dict.fromkeys(faults)))
    stations = list(config.stations) if isinstance(config, Config) else []
    outputs = [name for name in ("mqtt", "influxdb", "web") if getattr(config, name)]
    result: dict[str, Any] = {"ok": True, "stations": stations, "outputs": outputs, "tests": tests}
    if not as_json:
        facts = [("data folder", str(config.data_dir)), ("outputs", ", ".join(outputs) or "none")]
        print_facts(
            [("stations", ", ".join(stations) or "those on the broker"), *facts], f"{config_file} is sound."
        )
        for state in tests.values():
            print_test(state, planned=True)
    if live and isinstance(config, Config):
        from daq.cli.live_check import check_live

        result["live"] = check_live(config, seconds, plot, as_json)
    if as_json:
        print_json(result)


def _trials(config: "Config | FleetConfig") -> list[Callable[[], object]]:
    """What the service would trip over at its start, each on its own so that all faults show at once."""
    from daq.config import Config
    from daq.journal import Journal
    from daq.qualification.manager import terms_of
    from daq.service.daemon import Feed, feed_of, require_sources
    from daq.service.shared_channels import guard_channels

    trials: list[Callable[[], object]] = [partial(terms_of, *test) for test in config.tests.items()]
    if isinstance(config, Config):
        trials.append(partial(require_sources, config))
        feeds: list[Feed] = []

        def open_feed(name: str) -> None:
            feeds.append(feed_of(config, name, warn))

        def guard() -> None:
            with Journal.rehearsal(config.data_dir) as journal:
                guard_channels(config, journal, [(feed.source, feed.stations) for feed in feeds])

        trials += [*(partial(open_feed, name) for name in config.sources if config.stations_on(name)), guard]
    if config.mqtt:
        from daq.outputs.mqtt import tls_context

        trials += [config.mqtt.password, partial(tls_context, config.mqtt)]
    if config.influxdb:
        from daq.outputs.influx import Server

        trials.append(partial(Server, config.influxdb))
    return [*trials, config.web.token] if config.web else trials


def _rehearse(config: "Config | FleetConfig") -> dict[str, "LotTestState"]:
    """Take up the data folder as the service would, without writing. Returns the tests' states."""
    from daq.config import Config
    from daq.fleet import Fleet
    from daq.journal import Journal
    from daq.problems import Problems
    from daq.service.daemon_core import DaemonCore

    with Journal.rehearsal(config.data_dir) as journal:
        if isinstance(config, Config):
            kinds = {
                each: table.kind
                for name, table in config.sources.items()
                for each in config.stations_on(name)
            }
            core = DaemonCore(journal, config.stations, config.tests, Problems(), sources=kinds)
            return core.tests.checkpoint(everything=True)
        return Fleet(journal, config.tests, Problems()).tests.checkpoint(everything=True)
