"""`weldwatch inspect`: what a recording holds."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from threading import Event
from typing import Annotated, Any

import typer

from daq.cli.output import JsonFlag, PlotFile, number, print_facts, print_json, print_table, warn
from daq.cli.read_options import DecimalOption, EncodingOption, SeparatorOption
from daq.errors import InputError
from daq.files.options import ReadOptions
from daq.files.recordings.base import Column, NoSamplesError, Recording
from daq.files.recordings.extents import Extent, measure_extents
from daq.files.recordings.formats import find_recordings, open_recording
from daq.sources.file import FileSource, NoteFilter, check_settings

_PLOTTED = 4  # channels, where none is chosen
_ASSUMED_RATE = 1000.0  # for finding cycles where the rate is unknown
_QUICK_BYTES = 20 << 20  # less is read before a progress bar could be seen


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a folder of them.")],
    channel: Annotated[
        str | None, typer.Option(metavar="NAME|INDEX", help="The channel to plot. Indices start at 0.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Samples per second, in place of the file's.")
    ] = None,
    cycles: Annotated[
        str | None,
        typer.Option(metavar="stream|rows|files", help="What a cycle is. A folder's files, if not given."),
    ] = None,
    plot: PlotFile = None,
    as_json: JsonFlag = False,
    decimal: DecimalOption = None,
    separator: SeparatorOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Show the channels of a recording, and draw it with the cycles found."""
    options = ReadOptions(decimal, separator, encoding)
    check_settings(cycles or "stream", rate)
    notes: list[str] = []
    paths = find_recordings([file], notes.append)
    first, count, columns = _measure(paths, options, cycles == "rows", NoteFilter(notes.append))
    chosen = first.select(channel) if channel is not None else None
    for note in notes:
        warn(note)
    start = next((column.start for column, _ in columns if column.start), None)
    result: dict[str, Any] = {
        "format": first.format,
        "files": count,
        "start": start and datetime.fromtimestamp(start, UTC).isoformat(timespec="milliseconds"),
        "channels": [_describe(column, extent, rate) for column, extent in columns if not column.is_axis],
        "time_columns": [_describe(column, extent, rate) for column, extent in columns if column.is_axis],
        "conversion": first.conversion,
        "notes": notes,
    }
    if plot:
        cycles = cycles or (
            "rows" if first.in_rows else "files" if file.is_dir() and not first.run_position else "stream"
        )
        filled = [c for c, extent in columns if extent.samples and not c.is_time and c in first.channels]
        if not chosen and len(filled) > _PLOTTED:
            warn(f"the plot shows the first {_PLOTTED} of {len(filled)} channels; see --channel.")
        result["cycles"] = _plot(
            file, first, [chosen] if chosen else filled[:_PLOTTED], rate, cycles, options, plot
        )
    if as_json:
        print_json(result)
    else:
        _show(file, result)


def _measure(
    paths: list[Path], options: ReadOptions, rows: bool, note_filter: NoteFilter
) -> tuple[Recording, int, list[tuple[Column, Extent]]]:
    """The first recording, how many there are, and the columns of all, joined by their names."""
    first, count = None, 0
    joined: dict[tuple[str, int], tuple[Column, Extent]] = {}
    with _progress(sum(path.stat().st_size for path in paths if path.exists())) as show:
        for done, path in enumerate(paths):
            try:
                recording = open_recording(path, options, rows=rows)
            except NoSamplesError as error:
                if len(paths) == 1:
                    raise
                note_filter.tell(f"{error} It is skipped.")
                continue
            first, count = first or recording, count + 1

            def advance(share: float, done: int = done) -> None:
                show((done + share) / len(paths))

            names: list[str] = []
            for column, extent in measure_extents(recording, advance):
                joined.setdefault((column.name, names.count(column.name)), (column, Extent()))[1].join(extent)
                names.append(column.name)
            note_filter.pass_on(recording)
    if first is None or not any(extent.samples for _, extent in joined.values()):
        raise InputError(f"{paths[0]}: there are no samples.")
    return first, count, list(joined.values())


@contextmanager
def _progress(size: int) -> Iterator[Callable[[float], None]]:
    if size < _QUICK_BYTES or not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading", total=1)
        yield lambda share: bar.update(task, completed=share)


def _describe(column: Column, extent: Extent, rate: float | None) -> dict[str, Any]:
    return {
        "name": column.name,
        "unit": column.unit,
        "rate": rate or column.rate,
        "samples": extent.samples,
        "missing": extent.missing,
        "min": extent.low if math.isfinite(extent.low) else None,
        "max": extent.high if math.isfinite(extent.high) else None,
    }


def _plot(
    file: Path,
    first: Recording,
    columns: list[Column],
    rate: float | None,
    cycles: str,
    options: ReadOptions,
    picture: Path,
) -> list[dict[str, Any]]:
    """Draw these channels, and give the number of cycles found in each."""
    from daq.plots.figure import save
    from daq.plots.recording import Overview, recording_figure

    if not columns:
        raise InputError(f"{file}: no channel looks like a signal; choose one with --channel.")
    assumed = None if rate or all(column.rate for column in columns) else _ASSUMED_RATE
    overviews = []
    for column in columns:
        unique = [other.name for other in first.channels].count(column.name) == 1
        wanted = column.name if unique else first.channels.index(column)
        source = FileSource([file], [wanted], rate=rate or assumed, cycles=cycles, options=options)
        label = f"{column.name} ({column.unit})" if column.unit else column.name
        overviews.append(Overview(label, source.read(lambda key: None, Event())))
    save(recording_figure(file.resolve().name, overviews, assumed), picture)
    return [{"channel": c.name, "found": view.cycles} for c, view in zip(columns, overviews, strict=True)]


def _show(file: Path, result: dict[str, Any]) -> None:
    conversion = ", ".join(f"{key} = {value}" for key, value in (result["conversion"] or {}).items())
    facts = {
        "Format": result["format"],
        "Files": str(result["files"]) if result["files"] > 1 else "",
        "Start": result["start"],
        "Time column": ", ".join(dict.fromkeys(column["name"] for column in result["time_columns"])),
        "Conversion": conversion,
        "Cycles found": ", ".join(f"{c['found']} in {c['channel']}" for c in result.get("cycles", ())),
    }
    print_facts([(label, value) for label, value in facts.items() if value], str(file))
    print_table(
        [">Index", "Channel", "Unit", ">Rate (Hz)", ">Samples", ">Seconds", ">Min", ">Max"],
        (
            [
                str(index),
                channel["name"],
                channel["unit"] or "-",
                number(channel["rate"], 6),
                str(channel["samples"]) + (f" ({channel['missing']} missing)" if channel["missing"] else ""),
                number(channel["rate"] and channel["samples"] / channel["rate"]),
                number(channel["min"]),
                number(channel["max"]),
            ]
            for index, channel in enumerate(result["channels"])
        ),
    )
    if not all(channel["rate"] for channel in result["channels"]):
        print("Where the file tells no rate, replay needs --rate.")
