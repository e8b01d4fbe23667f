"""Whatever a table, a workbook, a JSON file or a history holds, reading it gives a result or a DroError."""

import csv
import datetime
import io
import json
import re
from contextlib import suppress

import openpyxl
import pytest
from dsl.data.supplying import PARAMS, SETS, domain, given_as, values
from fuzz.containers import unzipped, zipped
from hypothesis import given
from hypothesis import strategies as st
from seeding import seeded

import drolang
from drolang import DataError, DroError
from drolang.dsl.data import Supplied

INDEX_LISTS = ["", "Plants", "1..2", "Arcs", "Days", "Plants 1..2", "1..2 Arcs", "Plants Days"]
SHEET = "xl/worksheets/sheet1.xml"
WORDS = '1 2 3 0 1.5 1,5 1.234 "1,2" south plant price p from to nan inf 1e999 " "" 5% $ ² ١ Total ``` (1,"2")'
CELLS = st.sampled_from(["", "", " ", "# a", "2030-01-05", "5 Jan 2030", "1/2/3", "sep=;", *WORDS.split()])


def tables(cells, header=""):
    rows = st.lists(st.lists(cells | st.text(st.characters(codec="utf-8"), max_size=2), max_size=4), max_size=5)
    return st.builds(
        lambda rows, mark: header.replace(",", mark) + "\n".join(map(mark.join, rows)), rows, st.sampled_from(",;\t")
    )


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")

    def saved(name, content):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return saved


def read_every_way(supplied):
    for name, index in [("price", "Plants"), *(("p", index) for index in INDEX_LISTS)]:
        with suppress(DroError):
            entries = supplied.entries(name, domain(index))
            assert entries is None or (entries.values == entries.values).all()
    for arity in None, 2:
        with suppress(DroError):
            members = supplied.members("Plants", arity)
            assert members is None or len(set(members.keys())) == members.size


def read_file(path):
    with suppress(DroError):
        read_every_way(Supplied([path], SETS, PARAMS))


@seeded(100)
@given(tables(CELLS) | tables(CELLS, "plant,p\n") | st.binary(max_size=30))
def test_any_table(save, content):
    for name in "p.csv", "Plants.tsv", "Plants.csv":
        read_file(save(name, content))


KEYS = st.sampled_from(["1", "2", "south", "1,2", '"1",', "", "nan", "\ud800"])
OBJECTS = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.just(10**400) | KEYS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


@seeded(100)
@given(OBJECTS)
def test_any_object(save, value):
    read_every_way(given_as(p=value, Plants=value))
    read_file(save("data.json", json.dumps({"p": value, "Plants": value})))


NOTATIONS = [(",", ""), (",", ","), (";", ""), (";", "."), (";", "\xa0"), ("\t", "."), ("\t", "'")]


@seeded(60)
@given(
    st.lists(st.integers(-(10**7), 10**7) | st.integers(1000, 9999), min_size=4, max_size=4),
    st.integers(0, 4),
    st.sampled_from(NOTATIONS),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.booleans(),
)
def test_numbers_are_read_right_or_refused(save, wholes, places, notation, encoding, is_wide):
    """With semicolons or tabs the decimal mark is a comma. Between tabs, a lone point is always a decimal one."""
    separator, group = notation
    places += notation == ("\t", ".") and not places
    numbers = [whole / 10**places for whole in wholes]
    marks = {ord(","): group, ord("."): "." if separator == "," else ","}
    a, b, c, d = (f"{number:,.{places}f}".translate(marks) for number in numbers)
    wide = [["plant", 1, 2], ["Zürich", a, b], ["south", c, d]]
    long = [["plant", "t", "p"], ["Zürich", 1, a], ["Zürich", 2, b], ["south", 1, c], ["south", 2, d]]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(wide if is_wide else long)
    try:
        found = values(Supplied([save("p.csv", text.getvalue().encode(encoding))], SETS, PARAMS), "Plants 1..2")
    except DataError as error:
        assert "decimals or thousands" in error.message
    else:
        assert found == numbers


@pytest.fixture(scope="module")
def book():
    made = openpyxl.Workbook()
    made.active.title = "p"
    for row in ["plant", 1, 2], ["Zürich", 1.5, True], ["south", -3, datetime.date(2030, 1, 5)]:
        made.active.append(row)
    made.save(file := io.BytesIO())
    return unzipped(file)


XML = ["", "0", "-1", "1e999", "99999999999", "XFD1048576", "A1", "C2", "s", "b", "d", "e", "str", "<", "#N/A", "nan"]


@seeded(30)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 1000), st.sampled_from(XML)), min_size=1, max_size=3))
def test_edited_workbooks(save, book, edits):
    parts = dict(book)
    for which, place, new in edits:
        name = ["xl/workbook.xml", "xl/styles.xml", *[SHEET] * 4][which]
        found = list(re.finditer(rb'(?<==")[^"]*|(?<=>)[^<]+', parts[name]))
        start, end = found[-1 - place % len(found)].span()
        parts[name] = parts[name][:start] + new.encode() + parts[name][end:]
    read_file(save("p.xlsx", zipped(parts)))


def cell(row, column):
    return f'<row r="{row}"><c r="{openpyxl.utils.get_column_letter(column)}{row}"><v>1</v></c></row>'


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (lambda: " " * (20 << 20), "would unpack to 20 MB"),
        (lambda: cell(10**12, 1), "damaged"),
        (lambda: "".join(cell(k, 16_384) for k in range(1, 2000)), "too far apart"),
    ],
    ids=["bomb", "far row", "far column"],
)
def test_a_small_workbook_cannot_take_much_time_or_memory(save, book, rows, message):
    sheet = re.sub(rb"(?<=<sheetData>).*(?=</sheetData>)", rows().encode(), book[SHEET])
    with pytest.raises(DataError, match=message):
        values(Supplied([save("p.xlsx", zipped(book | {SHEET: sheet}))], SETS, PARAMS), "Plants")


@pytest.fixture(scope="module")
def policy():
    text = """
    stage 1 { state x >= 0, <= 9 }
    stage 2 { scenario sky in {"dry", "wet"}, arc in {(1, "a"), (2, "b")}
      random need[k in 1..2] = (k if sky == "dry" else 0)
      minimize max(x - need[1], need[2] - x) }
    """
    return drolang.parse(text).solve().policy


HEADINGS = ["path", "stage", "SKY", "arc", "need", "need[1]", "need[2]", "need[", "need[,]", "x"]
SEEN = st.sampled_from(["", "1", "2", "2", "2.5", "dry", "'=", '"1,a"', "inf", "1e999", "1e300", *HEADINGS])


@seeded(40)
@given(
    tables(SEEN)
    | st.lists(SEEN, min_size=4, max_size=4).map(lambda row: "stage,sky,arc,need[1],need[2]\n2," + ",".join(row))
    | tables(SEEN, "stage,sky,path\n")
)
def test_any_history(save, policy, content):
    with suppress(DroError):
        assert policy.simulate(history=save("past.csv", content)).paths > 0
