"""How a text file writes its cells and numbers, and finding that out."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from daq.errors import InputError
from daq.files.options import ReadOptions

MAX_COLUMNS = 1000

_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_COMMENT = re.compile(r"\s*\"?(#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!|###)|%|//)")
_REMARK = re.compile(r"(?<![^\W\d]) #| #(?! ?\d)")  # but not in a name such as `valve #2`
_SIGN = r"(?:[-+] *)?"  # data loggers pad between the sign and the digits
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_PLAIN = {m: re.compile(rf"{_SIGN}(?:[0-9]+(?:[{m}][0-9]*)?|[{m}][0-9]+){_EXPONENT}") for m in ".,"}
_GROUPED = {
    mark: re.compile(rf"{_SIGN}[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}
_TO_POINT = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_TYPOGRAPHY = str.maketrans(
    "−–\u00a0\u202f\u2009\u3000０１２３４５６７８９．－", "--    0123456789.-", "\u200b\u200e\u200f\ufeff"
)


def tidy(cell: str) -> str:
    """A cell without its padding, and with plain digits, minus signs and spaces."""
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip()


def to_number(cell: str, decimal: str) -> float | None:
    """The value of a tidy cell, or None. Digits may be grouped in threes."""
    if _PLAIN[decimal].fullmatch(cell) or _GROUPED[decimal].fullmatch(cell):
        return float(cell.translate(_TO_POINT[decimal]))
    return None


def is_number(cell: str) -> bool:
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def uncomment(line: str) -> str:
    return line.lstrip().lstrip("#%/").strip(" ")


def split(line: str, separator: str) -> list[str]:
    """The tidy cells of a line. A space stands for any run of blanks, and "" for a single column."""
    if separator == " ":
        return [tidy(quoted or bare) for quoted, bare in _WORD.findall(line)]
    if not separator:
        return [tidy(tidy(line).strip('"'))]
    if '"' in line:
        try:
            return [tidy(c) for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            pass
    return [tidy(cell) for cell in line.split(separator)]


def shorten(text: str) -> str:
    """Quote a user's text in a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def find_separator(lines: Sequence[str], path: Path, options: ReadOptions) -> str:
    """The separator of the cells in `lines`, which are the first of a file: "" for a single column."""
    if options.separator:
        return options.separator
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE)):
        return declared[1]
    bare = [_QUOTED.sub("q", line).strip(" ") for line in lines if line.strip() and not is_comment(line)]
    bare = [_REMARK.split(line, maxsplit=1)[0].rstrip(" ") for line in bare]
    # Titles are at the top and have words, so the rows that begin with a number are the best evidence.
    numeric = [line for line in bare if re.match(r"[\s,;|]*(?:[-+−] *)?[.,]?\d", line)]
    body = (numeric if 3 * len(numeric) >= len(bare) else bare[len(bare) // 3 :])[-200:]
    first = bare.index(numeric[0]) if numeric else 0
    header = bare[first - 1].strip() if first else ""

    def usual(mark: str) -> bool:
        return 2 * sum(mark in line for line in body) > len(body)

    for mark in ";|":
        if usual(mark) and not any("\t" in line.strip().replace(mark + "\t", "") for line in body):
            return mark
    inner_tabs = [line for line in body if "\t" in re.sub(r",\s+", ",", line.strip())]
    if 2 * len(inner_tabs) > len(body):
        return "\t"
    for mark in ";\t|":  # rows may leave out their empty cells
        if mark in header and any(mark in line for line in body):
            return mark
    words = [re.sub(r"^([-+]) +", r"\1", line).split() for line in body]
    spaced = 2 * sum(len(row) > 1 for row in words) > len(words)
    if spaced and all(_is_one_value(word) for row in words for word in row) and "," not in header:
        return "" if len(header.split()) == 1 and all(is_number(line) for line in body) else " "
    if any("," in line for line in body):
        return "," if _comma_separates(body, header, path, options) else ""
    return "," if "," in header and any("," in line for line in bare[first:]) else ""


def _is_one_value(word: str) -> bool:
    return "," not in word or (is_number(word) and word[0] != "," and word[-1] != ",")


def _comma_separates(body: Sequence[str], header: str, path: Path, options: ReadOptions) -> bool:
    """Tell `12,5` as two cells from `12,5` as one number."""
    rows = [tidy(line) for line in body]
    rows = [row for row in rows if "," in row or is_number(row)]
    if not all(is_number(row) and row[0] != "," and row[-1] != "," for row in rows):
        return True
    if header:
        return "," in header
    if options.decimal == ",":
        return False
    pairs = [row.split(",", 1) for row in rows if "," in row]
    if options.decimal == ".":
        return not all(to_number(row, ".") is not None for row in rows)
    if any(whole == "-0" or re.match(r"0\d", part) for whole, part in pairs):
        return False
    if any("." in part or "," in part for _, part in pairs) and any(to_number(r, ".") is None for r in rows):
        return True
    if len(pairs) == len(rows) >= 10 and all(whole.isdecimal() and len(whole) < 19 for whole, _ in pairs):
        steps = [int(after[0]) - int(before[0]) for before, after in pairwise(pairs)]
        if min(steps) > 0 and max(steps) <= min(steps) + 1:  # a counter or a clock
            return True
    example = next(row for row in rows if "," in row)
    thousands = ", --decimal . if it marks thousands" if to_number(example, ".") is not None else ""
    raise InputError(
        f"{path}: {shorten(example)} may be one number or two. Give --decimal , if the comma is a "
        f"decimal mark{thousands}, or --separator , if it parts two values."
    )


@dataclass(frozen=True, slots=True)
class DecimalMark:
    mark: str
    doubtful: str | None = None  # a cell such as 2,455, where nothing shows that it is not a thousand


def find_decimal(cells: Iterable[str], separator: str, options: ReadOptions) -> DecimalMark:
    """The mark that most cells which can be read in only one way agree on."""
    if options.decimal:
        return DecimalMark(options.decimal)
    votes = {".": 0, ",": 0}
    either = None
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark in ".," if to_number(cell, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks and (either is None or "," in cell):
                either = cell
    if any(votes.values()):
        return DecimalMark("," if votes[","] > votes["."] else ".")
    if either is None or ("," not in either and separator == ","):
        return DecimalMark(".")
    return DecimalMark("," if "," in either else ".", either)
