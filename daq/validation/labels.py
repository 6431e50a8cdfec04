"""A test's labels, which say what lot it is about: supplier, batch, part and the like."""

from datetime import date
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from daq.validation.names import Name

_LONGEST = 200  # characters
_MOST = 20  # labels; all of them stand on a report's first page


def _as_text(value: object) -> object:
    """A batch is often a number or a day, and is then written without quotes."""
    return str(value) if type(value) in (int, date) else value


def _one_line(text: str) -> str:
    if not text.strip() or not text.isprintable() or len(text) > _LONGEST:
        raise ValueError(f"a label must be one line of 1 to {_LONGEST} printable characters")
    return text


Labels = Annotated[
    dict[Name, Annotated[str, BeforeValidator(_as_text), AfterValidator(_one_line)]], Field(max_length=_MOST)
]
