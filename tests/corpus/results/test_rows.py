import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tqa_torch.corpus.results.rows import csv_bytes, distinct_names
from tqa_torch.corpus.tables.cells import column_key, protect, unprotect

AWKWARD_TEXT = st.text("=+-@'\" \t\r\n,;.1aé", max_size=6)


@pytest.mark.parametrize("cell", ["=1+1", "+a", "-2+3", "@SUM(A1)", "\t=1", "-inf"])
def test_formulas_become_text(cell):
    assert protect(cell) == f"'{cell}"


@pytest.mark.parametrize("cell", ["-5", "+1.5e-3", "a=b", "'tis", ""])
def test_numbers_and_words_stay(cell):
    assert protect(cell) == unprotect(cell) == cell


@given(st.lists(st.lists(AWKWARD_TEXT, min_size=2, max_size=2), max_size=20))
def test_any_cell_comes_back(table):
    written = csv.reader(io.StringIO(csv_bytes(table).decode(), newline=""))
    assert [[unprotect(cell) for cell in row] for row in written] == table


def test_namesakes_are_renamed():
    columns = ["note", "Note", "", "Problem", "qabe", "qabe_previous"]
    expected = ["note", "Note_2", "column_3", "Problem_previous", "qabe_previous_2", "qabe_previous"]
    assert distinct_names(columns, ["qabe"]) == expected


@given(st.lists(st.sampled_from(["a", "A", "a_2", "", "column_1", "problem", "problem_previous", "qabe"])))
def test_result_columns_never_clash(columns):
    names = [*distinct_names(columns, ["qabe"]), "qabe", "problem"]
    assert len(set(map(column_key, names))) == len(columns) + 2
