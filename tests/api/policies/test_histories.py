"""Tables of historical paths, as people save them."""

import datetime

import openpyxl
import pytest

import drolang

FARM = """
stage 1 { var seed >= 1
  minimize seed }
stage 2 { scenario sky in {"dry", "wet"}, day in {"2030-01-05", "2030-01-06"}
  random rain = (1 if sky == "dry" else 5)
  minimize rain + (100 if sky == "dry" else 0) + (10 if day == "2030-01-06" else 0) }
"""
CLEAN = "path,stage,sky,day,rain\nfirst,2,dry,2030-01-05,1.5\nsecond,2,wet,2030-01-06,2000\n"
TOTALS = [1 + 1.5 + 100, 1 + 2000 + 10]


@pytest.fixture(scope="module")
def follow(tmp_path_factory):
    policy, folder = drolang.parse(FARM).solve().policy, tmp_path_factory.mktemp("histories")

    def followed(content):
        if isinstance(content, openpyxl.Workbook):
            content.save(path := folder / "past.xlsx")
        else:
            (path := folder / "past.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return policy.simulate(history=path)

    return followed


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Path", "Stage", "Sky", "Day", "Rain"])
    book.active.append([1, 2, "dry", datetime.date(2030, 1, 5), 1.5])
    book.active.append([2, 2, "wet", datetime.date(2030, 1, 6), 2000])
    return book


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.upper().encode("utf-16"),
        "Two summers\n\n" + CLEAN.replace(",", " ; ").replace("1.5", "1,5").replace("2000", "2.000"),
        CLEAN.replace("2030-01-06", "6 Jan 2030").replace("\n", "\r\n\r\n"),
        "".join(f"{k - 1 if k else ''},{line}\n" for k, line in enumerate(CLEAN.splitlines())),
        workbook(),
    ],
    ids=["clean", "capitals", "decimal commas", "dates", "row numbers", "workbook"],
)
def test_untidy_histories_give_the_clean_result(follow, content):
    found = follow(content)
    assert (found.totals.tolist(), found.notes) == (TOTALS, [])


def test_an_outcome_that_the_policy_has_not_met_is_pointed_out(follow):
    (note,) = follow(CLEAN.replace("dry", "dyr")).notes
    assert 'row 2, column 3: warning: "dyr" is not among the outcomes of `sky`' in note


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no path"),
        (CLEAN.replace("day", "RAIN"), "row 1, column 5: .*two columns are headed `rain`"),
        (CLEAN.replace("second", ""), "row 3, column 1: .*no path"),
        (CLEAN.replace(",2000", ""), "row 3: .*has 4 cells"),
        (CLEAN + "Total,4,,,2001.5\n", "row 4, column 2: .*the stage `4`"),
        (CLEAN.replace("second", "first"), "row 3: .*stage 2 twice"),
        (CLEAN.replace("1.5", '"1,500"'), "row 2, column 5: .*decimals or thousands"),
    ],
)
def test_a_wrong_history_names_the_cause_and_place(follow, content, message):
    with pytest.raises(drolang.DataError, match=message):
        follow(content)
