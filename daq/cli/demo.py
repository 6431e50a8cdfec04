"""`weldwatch demo`: the real daemon on a simulated press, sped up."""

import asyncio
import json
import logging
import sys
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.logs import logging_to, narrate, print_events
from daq.cli.output import JsonFlag
from daq.cli.summary import print_test
from daq.errors import InputError, ServiceError
from daq.model.events import Json

if TYPE_CHECKING:
    from daq.config import Config
    from daq.config.outputs import MqttConfig
    from daq.outputs.mqtt import Link
    from daq.outputs.service_view import ServiceView

# Names that no plant uses, since --broker may be a plant's.
_STATION, _TEST = "demo-press", "demo"


def demo(
    until_decision: Annotated[
        bool, typer.Option("--until-decision", help="Stop once the decision has come back over MQTT.")
    ] = False,
    broker: Annotated[
        str | None, typer.Option("--broker", metavar="URL", help="Use this broker, not the embedded one.")
    ] = None,
    speed: Annotated[
        float, typer.Option("--speed", metavar="X", min=0.1, max=10_000, help="Multiple of real time.")
    ] = 400,
    mean_life: Annotated[
        float,
        typer.Option("--mean-life", metavar="CYCLES", min=200, help="The truth. Try 1500 for a bad lot."),
    ] = 2200,
    seed: Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Another lot of electrodes.")] = 3,
    data_dir: Annotated[
        Path | None, typer.Option("--data-dir", metavar="DIR", help="Keep the journal here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the whole chain on a simulated press: signal, failures, sequential test, MQTT and live page."""
    from daq.cli.demo_broker import embedded_broker
    from daq.service.runner import run_loop

    async def main() -> None:
        async with AsyncExitStack() as stack:
            folder = data_dir or Path(stack.enter_context(TemporaryDirectory(prefix="weldwatch-")))
            url = broker or await stack.enter_async_context(embedded_broker())
            config = _config(url, {"speed": speed, "mean_life": mean_life, "seed": seed}, embedded=not broker)
            await _run(config, folder, until_decision=until_decision, as_json=as_json)

    with logging_to(level=logging.WARNING):
        run_loop(main())


def _config(url: str, press: Json, *, embedded: bool) -> "Config":
    from pydantic import ValidationError

    from daq.cli.demo_broker import usable_port
    from daq.config import Config
    from daq.validation.messages import explain

    rig = {"gauge_factor": 2.06, "indicator_gauge_factor": 1.95, "microvolts_per_microstrain": 440}
    plan = {"mtbf": 2200, "ratio": 1.2, "shape": 6, "method": "exact"}
    try:
        return Config.model_validate(
            {
                "name": "demo",
                "sources": {"press": {"kind": "simulator", "bad_welds": 0.001, **press}},
                "stations": {_STATION: {"conversion": {"kind": "indicator", **rig}}},
                "tests": {_TEST: {"stations": [_STATION], **plan}},
                "mqtt": {"url": url, "protocol": "3.1.1" if embedded else "auto"},
                "web": {"listen": f"127.0.0.1:{usable_port(8080)}"},
            }
        )
    except ValidationError as error:
        raise InputError(" ".join(explain(error, Config)).replace("mqtt.url", "--broker")) from error


async def _run(config: "Config", folder: Path, *, until_decision: bool, as_json: bool) -> None:
    from daq.service.daemon import feeds_of, open_daemon, page, publishers

    assert config.mqtt
    assert config.web
    stream = sys.stderr if as_json else None
    host, port = config.mqtt.address
    async with AsyncExitStack() as stack:
        link = await _subscribe(stack, config.mqtt)
        print(
            "A simulated press welds once a second, and the test is to show a mean life of 2200 cycles.\n\n"
            f"  Live page   http://{config.web.listen}\n"
            f"  Subscribe   mosquitto_sub -h {host} -p {port} -v -t '{config.mqtt.prefix}/tests/#'\n",
            file=stream,
            flush=True,
        )
        on_events = print_events if as_json else narrate
        service = stack.enter_context(open_daemon(config, folder, feeds_of(config), on_events))
        service.outputs += publishers(config, service.view) + page(config, service.view)

        async def report() -> None:
            try:
                payload = await _hear_decision(link, service.view, show_progress=not as_json)
                print(
                    f"\nReceived on {config.mqtt and config.mqtt.prefix}/tests/{_TEST}/decision:", file=stream
                )
                print(f"{payload}\n", file=stream, flush=True)
                if not as_json:
                    print_test(service.view.tests[_TEST])
                if not until_decision:
                    print("The press goes on. Ctrl-C stops it.", file=stream, flush=True)
                    await asyncio.Event().wait()
            finally:
                service.stop()

        reporting = asyncio.create_task(report())
        try:
            await service.run()
        finally:
            reporting.cancel()
            with suppress(asyncio.CancelledError):
                await reporting


async def _subscribe(stack: AsyncExitStack, mqtt: "MqttConfig") -> "Link":
    """As any other program would, over a connection of its own."""
    from aiomqtt import MqttError

    from daq.outputs.mqtt import connect

    try:
        link = await stack.enter_async_context(connect(mqtt, client_id=None, will=None, version_5=False))
        await link.subscribe([f"tests/{_TEST}/decision"])
    except MqttError as error:
        raise ServiceError(f"the broker at {mqtt.url} can't be used: {error}") from error
    return link


async def _hear_decision(link: "Link", view: "ServiceView", *, show_progress: bool) -> str:
    from aiomqtt import MqttError

    progress = asyncio.create_task(_show_progress(view) if show_progress else asyncio.sleep(0))
    try:
        async for message in link.messages():
            decided = (test := view.tests.get(_TEST)) and test.decided
            with suppress(ValueError):
                if (
                    decided and json.loads(message.payload) == decided.to_json()
                ):  # not one that an earlier demo left
                    return json.dumps(decided.to_json())
    except MqttError as error:
        raise ServiceError("the connection to the broker was lost.") from error
    finally:
        progress.cancel()
        await asyncio.gather(progress, return_exceptions=True)
    raise AssertionError("the messages end only with the connection")


async def _show_progress(view: "ServiceView") -> None:
    from rich.progress import BarColumn, Progress, TextColumn

    with Progress(
        TextColumn("towards accept"), BarColumn(20), TextColumn("{task.description}"), transient=True
    ) as bar:
        task = bar.add_task("", total=1.0)
        while True:
            await asyncio.sleep(0.1)
            if (station := view.stations.get(_STATION)) and (test := view.tests.get(_TEST)):
                condition = station.condition.replace("_", " ")
                text = f"cycle {station.cycles}, age {station.age}: {condition}, {test.failures} failed"
                share = test.exposure_theta1 / (test.accept_at_theta1 or float("inf"))
                bar.update(task, completed=min(share, 0.999), description=text)
