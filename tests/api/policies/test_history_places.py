import pytest

from drolang.api.policies.history import Reader
from drolang.dsl.errors import DataError


def test_text_among_numbers_is_named_by_file_and_cell(tmp_path):
    (file := tmp_path / "past.csv").write_text("path,stage,demand\n1,2,30\n2,2,n/a\n")
    with pytest.raises(DataError, match=r"past.csv, row 3, column 3: .*`n/a`"):
        Reader([], ["demand"], [], print, 2).paths(file)
