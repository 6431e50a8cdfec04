"""The fast parser of numbers, against Python's own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.files.text.digits import parse_uniform

NUMBER = r"[-+]?[0-9]{0,9}%s[0-9]{1,9}%s"


@given(st.data(), st.sampled_from(["", r"\."]), st.sampled_from(["", "[eE][-+]?0?[0-2]?[0-9]"]))
def test_the_fast_parser_gives_exactly_what_float_gives_or_declines(data, point, exponent):
    cell = st.from_regex(NUMBER % (point, exponent), fullmatch=True)
    rows = data.draw(st.lists(st.tuples(cell, cell), min_size=1, max_size=4))
    text = "".join(f"{one};{other}\n" for one, other in rows).replace("E", "e")
    values = parse_uniform(text, ";", ".", 2, [0, 1])
    if values is None:
        assert exponent or any(sum(map(str.isdigit, cell)) > 15 for row in rows for cell in row)
    else:
        assert values.T.tobytes() == np.array([[float(cell) for cell in row] for row in rows]).tobytes()


@pytest.mark.parametrize("cell", ["1-2.5", "--1.5", "1.5-", ".", "-.", "1.2.3", "1x5", "1p5", "15"])
def test_the_fast_parser_declines_a_page_with_a_stray_cell(cell):
    assert parse_uniform("1.5,-2.5E+3\n", ",", ".", 2, [1, 0]).tolist() == [[-2500], [1.5]]
    assert parse_uniform(f"1.5,2.5\n1.5,{cell}\n", ",", ".", 2, [1]) is None
