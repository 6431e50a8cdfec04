"""Writes tables that a spreadsheet will open."""

import csv
import io
import sys
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TextIO


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_as_text, row) for row in rows)


def export_csv(target: Path, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """The target `-` is standard output."""
    if str(target) == "-" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # as in a file, whatever Windows would give a pipe
    opened = nullcontext(sys.stdout) if str(target) == "-" else target.open("w", encoding="utf-8", newline="")
    with opened as file:
        write_csv(file, columns, rows)


def _as_text(cell: object) -> object:
    """A spreadsheet would run a note that looks like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
