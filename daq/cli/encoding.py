"""Lets output through where its encoding lacks a character.

Windows gives a pipe or a file the ANSI code page, which has no θ or ε.
"""

import codecs
import io
import sys
import unicodedata

_HANDLER = "weldwatch.spell"
_SPELLINGS = {
    "θ": "theta",
    "α": "alpha",
    "β": "beta",
    "η": "eta",
    "σ": "sigma",
    "ε": "e",
    "µ": "u",
    "μ": "u",
    "Ω": "ohm",
    "±": "+/-",
    "−": "-",
    "–": "-",
    "—": "-",
    "×": "x",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "∞": "inf",
    "→": "->",
    "’": "'",
}


def _spelt(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    plain = unicodedata.normalize("NFKC", character)  # such as 1 for ₁
    return plain.encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


def spell_what_output_lacks() -> None:
    """From now on a character that standard output or error can't hold is spelt out, or else escaped."""
    codecs.register_error(_HANDLER, _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
