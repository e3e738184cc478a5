import csv
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xegpd._products.csv_file import inert, write_frame

NAMES = st.text('=+-@,;"\t\r\n a\uff1d', max_size=6)


@settings(max_examples=200)
@given(st.lists(NAMES, min_size=4, max_size=4), st.sampled_from(",;"))
def test_no_text_starts_a_formula_however_the_file_is_split(tmp_path_factory, names, separator):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    write_frame(pd.DataFrame([[*names[2:], 1.5]], columns=[*names[:2], "mm"]), path, sep=separator)
    content = path.read_bytes().decode("utf-8-sig")
    for split in ",;\t":
        for row in csv.reader(io.StringIO(content, newline=""), delimiter=split):
            assert not any(cell.lstrip().startswith(tuple("=+-@\uff1d")) for cell in row)


@given(NAMES)
def test_only_apostrophes_are_added(name):
    assert inert(name).replace("'", "") == name


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "old.csv").write_text("old")
    with pytest.raises(UnicodeError):
        write_frame(pd.DataFrame({"name": ["a", "\ud800"]}, dtype=object), path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
