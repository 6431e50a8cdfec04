"""The cells of a spreadsheet, as text."""

import io
import re
import zipfile
import zlib
from datetime import timedelta
from pathlib import Path

from daq.errors import InputError
from daq.files.text.dialect import tidy

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx and ods; xls

_MAX_UNPACKED_BYTES = 64 << 20
_MAX_CELLS = 2_000_000


class Numeral(str):
    """A cell that the workbook holds as a number, so that its point is beyond doubt."""

    __slots__ = ()


def read_sheet(data: bytes, path: Path, sheet: str | None) -> list[list[str]]:
    """All rows of the sheet asked for, or of the only one that has any, from row 1."""
    import python_calamine as calamine

    try:
        if data.startswith(b"PK"):
            _check_size(data, path)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if sheet is None:
            shown = [s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible]
            chosen = [name for name in shown if book.get_sheet_by_name(name).start is not None] or names[:1]
        else:
            chosen = [name for name in names if name.casefold() == sheet.casefold()]
            chosen = chosen or [name for place, name in enumerate(names, 1) if str(place) == sheet]
        if len(chosen) != 1:
            problem = "several sheets have data" if sheet is None else f"there is no sheet {sheet!r}"
            raise InputError(f"{path}: {problem}. Choose with --sheet: {', '.join(chosen or names)}.")
        rows = book.get_sheet_by_name(chosen[0]).to_python(skip_empty_area=False)
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{path}: can't read this workbook ({error}). Save it as xlsx or CSV.") from None
    return [[_text(value) for value in row] for row in rows]


def _check_size(data: bytes, path: Path) -> None:
    """A sheet is unpacked into a full rectangle, so one stray cell far away could take gigabytes."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(f"{path}: the workbook unpacks to more than {_MAX_UNPACKED_BYTES >> 20} MiB.")
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            width = height = 0
            for cell in re.finditer(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^<>]*(?<!/)>', archive.read(name)):
                column = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(cell[1])))
                width, height = max(width, column), max(height, int(cell[2]))
            if width * height > _MAX_CELLS:
                raise InputError(
                    f"{path}: a sheet has {height} rows and {width} columns; the limit is {_MAX_CELLS} cells."
                )


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Numeral(repr(value).removesuffix(".0"))
    if isinstance(value, timedelta) and value.days > 0:  # as the spreadsheet shows it: 41:00:00
        hours, rest = str(value - timedelta(days=value.days)).split(":", 1)
        return f"{24 * value.days + int(hours)}:{rest}"
    return tidy(str(value))
