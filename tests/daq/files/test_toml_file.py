"""TOML that would exhaust the parser is refused before it is parsed."""

import pytest
from pydantic import BaseModel

from daq.errors import InputError
from daq.files.toml_file import load_toml


class Note(BaseModel):
    text: str


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("a." * 100_000 + "a = 1", "a key has more than 16 dotted parts"),
        ("[" + '"a.b" . ' * 20_000 + "a]", "a key has more than 16 dotted parts"),
        ("x = { " + "'a'." * 20_000 + "a = 1 }", "a key has more than 16 dotted parts"),
        ("x = -" + "9" * 5000, "a number has more than 100 digits"),
        ("x = [1, 0x" + "f" * 5000 + "]", "a number has more than 100 digits"),
        ("x = " + "1_" * 5000 + "1", "a number has more than 100 digits"),
    ],
    ids=range(6),
)
def test_an_oversized_key_or_number_is_refused_with_its_line(tmp_path, line, fault):
    (tmp_path / "a.toml").write_text(f'text = """one\n"two" # \\""" three"""  # it\'s fine\n{line}\n')
    with pytest.raises(InputError, match=f"line 3: {fault}"):
        load_toml(tmp_path / "a.toml", Note)


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''"])
def test_dots_and_digits_in_strings_and_comments_are_free(tmp_path, quotes):
    text = "a." * 50 + " " + "9" * 500
    (tmp_path / "a.toml").write_text(f"text = {quotes}{text}{quotes} # {text}\nx = {[0.5] * 50}\n")
    assert load_toml(tmp_path / "a.toml", Note).text == text
