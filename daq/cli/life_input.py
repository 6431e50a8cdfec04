"""The LIVES argument of a command: a file or a data folder."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli.output import warn
from daq.errors import InputError
from daq.files.options import ReadOptions

if TYPE_CHECKING:
    from daq.files.tables.lives import Layout, LivesRead


class LifeUnit(StrEnum):
    CYCLES = "cycles"
    HOURS = "hours"


LIVES_HELP = "A file of lives, as times, intervals or dates, or a data folder."
LivesArgument = Annotated[Path, typer.Argument(metavar="LIVES", help=LIVES_HELP)]
StationOption = Annotated[
    str | None, typer.Option("--station", metavar="NAME", help="Use the lives of this station only.")
]
UnitOption = Annotated[
    LifeUnit | None,
    typer.Option("--unit", help="The unit of the times. A data folder gives cycles by default."),
]
ColumnOption = Annotated[
    str | None, typer.Option("--column", metavar="NAME", help="The column that holds the times.")
]
RoleOption = Annotated[
    list[str] | None,
    typer.Option(
        "--role",
        metavar="COLUMN=ROLE",
        help="What a column holds: time, entry, last-inspected, count, failed-count, censored-count, "
        "failed-at, censored-at, fitted, removed or ignore.",
    ),
]
FailedOption = Annotated[
    list[str] | None, typer.Option("--failed", metavar="MARK", help="A mark of failure. Others are censored.")
]
AsOfOption = Annotated[
    str | None, typer.Option("--as-of", metavar="DATE", help="The date up to which parts in use have run.")
]
DateOrderOption = Annotated[
    str | None,
    typer.Option("--date-order", metavar="ORDER", help="dmy, mdy or ymd, where dates leave it open."),
]
Confidence = Annotated[float, typer.Option("--confidence", metavar="X", help="Of the limits.")]


def open_lives(
    path: Path,
    *,
    station: str | None,
    unit: str | None,
    options: ReadOptions,
    column: str | None = None,
    layout: "Layout | None" = None,
    late_or_interval: bool = False,
) -> "LivesRead":
    """The lives of a file or a data folder. What was skipped or assumed goes to standard error."""
    from daq.app.lives import load_lives
    from daq.files.tables.lives import AS_WRITTEN

    if unit is not None and unit not in tuple(LifeUnit):
        raise InputError(f"the unit is {unit!r}; expected {' or '.join(LifeUnit)}.")
    lives = load_lives(
        path,
        options,
        station=station,
        unit=unit and str(unit),
        column=column,
        layout=layout or AS_WRITTEN,
        late_or_interval=late_or_interval,
    )
    for note in lives.notes:
        warn(note)
    if lives.data.units == 0:
        raise InputError(f"{path}: there are no lives yet.")
    return lives
