"""Reads a TOML file into a model, and reports all of its faults at once."""

import re
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from daq.errors import InputError
from daq.files.text.decoding import read_text
from daq.validation.messages import explain

MAX_CONFIG_BYTES = 1 << 20

_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|'
    r"'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
# tomllib needs memory by the square of a key's length, and Python refuses to convert a very long integer.
_OVERSIZED = {
    "a key has more than 16 dotted parts": re.compile(r"(?:\.[\w \t-]*+){16}"),
    "a number has more than 100 digits": re.compile(r"(?<![\w.])[0-9][0-9a-fA-F_ox]{100}"),
}

Model = TypeVar("Model", bound=BaseModel)


def load_toml(
    path: Path, model: type[Model], cross_check: Callable[[dict[str, Any]], Iterable[str]] | None = None
) -> Model:
    """`cross_check` finds faults between tables. It gets the raw file, so it runs despite other faults."""
    text = read_text(path, max_bytes=MAX_CONFIG_BYTES)
    _check_sizes(text, path)
    try:
        raw = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = (
            " Write a Windows path in 'single quotes'." if "\\" in str(error) or "hex" in str(error) else ""
        )
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from error
    except RecursionError as error:
        raise InputError(f"{path} is nested too deeply.") from error
    faults = list(cross_check(raw)) if cross_check else []
    try:
        result = model.model_validate(raw, context={"folder": path.absolute().parent})
    except ValidationError as error:
        faults[:0] = explain(error, model)
    if faults:
        raise config_error(path, faults)
    return result


def _check_sizes(text: str, path: Path) -> None:
    bare = _STRING_OR_COMMENT.sub(lambda match: "s" + "\n" * match[0].count("\n"), text)
    for fault, pattern in _OVERSIZED.items():
        if match := pattern.search(bare):
            line = bare.count("\n", 0, match.start()) + 1
            raise InputError(f"{path}, line {line}: {fault}.")


def config_error(path: Path, faults: list[str]) -> InputError:
    if len(faults) == 1:
        return InputError(f"{path}: {faults[0]}")
    return InputError("\n".join([f"{len(faults)} faults in the file:", *(f"{path}: {f}" for f in faults)]))
