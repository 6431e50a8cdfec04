"""`weldwatch devices`: the instruments that can be reached."""

from dataclasses import asdict
from typing import Annotated

import typer

from daq.cli.output import JsonFlag, console, number, print_json, print_table


def devices(
    server: Annotated[
        str | None,
        typer.Option(metavar="HOST[:PORT]", help="Ask NI's gRPC device server instead of the local driver."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List NI devices and serial ports."""
    from daq.app.commissioning.devices import find_instruments

    instruments = find_instruments(server)
    if as_json:
        print_json(asdict(instruments))
        return

    found, problem, ports = instruments.nidaq, instruments.nidaq_problem, instruments.serial
    if found:
        rows = [
            (
                d.name,
                d.product,
                f"{d.channels[0]} to {d.channels[-1]}",
                ", ".join(d.measures),
                number(d.max_rate),
            )
            for d in found
        ]
        print_table(["device", "product", "channels", "measures", ">top rate (S/s)"], rows, "NI devices")
    else:
        console().print(f"No NI devices: {problem}\n" if problem else "No NI devices with analog inputs.\n")
    if ports:
        listed = [[each.port, each.description or "-", each.serial_number or "-"] for each in ports]
        print_table(["port", "description", "serial number"], listed, "Serial ports")
    else:
        console().print("No serial ports.")
