"""Bytes to text: byte-order marks, UTF-16, legacy code pages and line ends."""

import codecs
import re
from pathlib import Path
from typing import BinaryIO

from daq.errors import InputError
from daq.files.options import ReadOptions

MAX_TEXT_BYTES = 1 << 20
WESTERN = "cp1252"

_MARKS = (  # UTF-32 first, since its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_PLACEHOLDERS = {
    ("version https://git-lfs", "version https://hawser"): (
        "this is a Git LFS pointer, not the file itself. Fetch the file with `git lfs pull`"
    ),
    ("/annex/objects/",): "this is a git-annex pointer, not the file itself. Fetch it with `git annex get`",
    ("<!doctype html", "<html"): "this is a web page. Download the file itself, or export the data as CSV",
}
_OTHER_PAGES = ["cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


def open_file(path: Path) -> BinaryIO:
    """Open for reading, with a message for whatever stands in the way."""
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except (IsADirectoryError, NotADirectoryError, PermissionError) as error:
        cause = "this is a folder; expected a file" if path.is_dir() else error.strerror
        raise InputError(f"{path}: {cause}.") from None


def read_bytes(path: Path, max_bytes: int) -> bytes:
    with open_file(path) as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes / 1024:.0f} KiB.")
    return data


def detect_encoding(head: bytes, stated: str | None = None) -> str:
    """The encoding of a file that begins with `head`. A byte-order mark outranks what was stated."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    name = codecs.lookup(stated).name if stated else None
    if name and name not in ("utf-16", "utf-32"):
        return name.removesuffix("-sig")
    if name == "utf-32":
        return "utf-32-be" if head.startswith(b"\0") else "utf-32-le"
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if name or (max(even, odd) > len(head[:4096]) / 8 and min(even, odd) <= max(even, odd) / 4):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)  # the head may end inside a character
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    # Western text has accents and units here and there, on which statistics guess wildly.
    if not _FOREIGN_WORD.search(head):
        return WESTERN
    from charset_normalizer import from_bytes

    words = b"\n".join([line[:500] for line in head.splitlines() if not line.isascii()][:200])
    best = from_bytes(words, cp_isolation=[WESTERN, *_OTHER_PAGES]).best()
    return best.encoding if best else "latin-1"


def encoding_notes(path: Path, encoding: str, options: ReadOptions) -> list[str]:
    """A warning, if a code page was guessed."""
    guessed = not options.encoding and not encoding.startswith("utf")
    return [f"{path}: read as {encoding}; if names look wrong, give --encoding."] if guessed else []


def is_binary(text: str) -> bool:
    head = text[:4096].rstrip("\0")
    return len(re.findall(r"[\x00-\x08\x0e-\x19]", head)) > len(head) / 50


def check_not_placeholder(text: str, path: Path) -> None:
    """Refuse the text that a failed download or checkout leaves in place of a file."""
    for start, advice in _PLACEHOLDERS.items():
        if text.lstrip("\ufeff \r\n")[:50].lower().startswith(start):
            raise InputError(f"{path}: {advice}.")


def decode(data: bytes, path: Path, stated: str | None) -> tuple[str, str]:
    """The text, with every line end as a line feed, and its encoding."""
    encoding = detect_encoding(data + b"\n", stated)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: this is not valid {encoding} text. Save the file as UTF-8."
        ) from None
    if is_binary(text):
        raise InputError(f"{path}: this is not a text file.")
    check_not_placeholder(text, path)
    text = text.replace("\ufeff", "").rstrip("\x1a\0")  # joined files have marks inside; DOS ends with ^Z
    return re.sub(r"\r{1,2}\n|\r", "\n", text), encoding


def read_text(path: Path | str, *, encoding: str | None = None, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A small text file, however it was saved. Every line end becomes a line feed."""
    path = Path(path)
    return decode(read_bytes(path, max_bytes), path, ReadOptions(encoding=encoding).encoding)[0]
