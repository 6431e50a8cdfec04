"""`weldwatch report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.folder_options import ConfigOption, DataDirOption, data_folder
from daq.cli.output import JsonFlag, print_json
from daq.errors import InputError


def report(
    test: Annotated[
        str | None, typer.Argument(metavar="[TEST]", help="May be left out where there is one, or none.")
    ] = None,
    data_dir: DataDirOption = None,
    config: ConfigOption = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="An .html file; - is standard output.")
    ] = Path("report.html"),
    as_json: JsonFlag = False,
) -> None:
    """Write a test's qualification report: one HTML file, to print and sign."""
    piped = str(output) == "-"
    if piped and as_json:
        raise InputError("--json and --output - both want standard output.")
    if not piped and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: the name must end in .html. For a PDF, print the report from a browser.")
    from daq.report import render_report

    page = render_report(data_folder(data_dir, config), test).encode(errors="replace")
    if piped:
        sys.stdout.buffer.write(page)
        return
    output.write_bytes(page)
    if as_json:
        print_json({"report": str(output), "bytes": len(page)})
    else:
        print(f"Wrote {output}.")
