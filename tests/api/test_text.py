"""Members that hold awkward text are safe, stay distinct and can be recovered, in everything that is written."""

import csv
import html
import json
import re

import highspy
import pyscipopt
import pytest

import drolang

MARKUP = ['say "a", b', "it's", "two\nlines", "<script>alert(1)</script>", "[bold]x[/]", "{}", "a\\b", "a b", "a_b"]
FORMULAS = ["=1+1", "'=1+1", "+a", "-a", "@a"]
NAMES = [*MARKUP, *FORMULAS, "東京", "大阪", "Zürich", *("W" * 150 + middle + "W" * 149 for middle in "ab")]
CONTROLS = ["\x1b[2Jgone", "\x9b2J", "left\u202eright", "\ud800"]
ORDERS = """
set Goods
set Days
param size[Goods]
param level[Days]
param note = "none"
stage 1 {
  state stock[Goods] >= 0, <= 99
  least: stock[g] >= size[g] for g in Goods
  minimize sum(stock[g] for g in Goods)
}
stage 2 {
  scenario day in Days
  random need[g in Goods] = level[day]
  var rush[Goods] >= 0
  rush[g] >= need[g] - prev(stock[g]) for g in Goods
  minimize sum(rush[g] for g in Goods) / 2
}
"""


def orders(names):
    """Rushing is cheaper than stock, so each good is stocked at its size. Also gives the optimum."""
    sizes = range(1, len(names) + 1)
    rushed = sum(max(0, level - size) for level in sizes for size in sizes) / len(names) / 2
    return drolang.parse(ORDERS, {"Goods": names, "Days": names, "size": sizes, "level": sizes}), sum(sizes) + rushed


def rows_of(path):
    with open(path, encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    for cell in (cell for row in rows for cell in row):
        assert not re.match(r"\s*[=+@]|\s*-[^\d]", cell)
    return [dict(zip(rows[0], row)) for row in rows[1:]]


def recovered(cell):
    return re.sub(r"^'(?='*[-+=@])", "", cell)


def legend_of(path):
    legend = {}
    for key, text in re.findall(r'(?m)^[*\\] (\S+) [=+] (".*")$', path.read_text("ascii")):
        legend[key] = legend.get(key, "") + json.loads(text)
    return legend


def solved_by_others(path, optimum):
    """The value of each column."""
    highs, scip = highspy.Highs(), pyscipopt.Model()
    highs.silent(), scip.hideOutput()
    highs.readModel(str(path)), scip.readProblem(str(path))
    highs.run(), scip.optimize()
    assert [highs.getObjectiveValue(), scip.getObjVal()] == pytest.approx([optimum] * 2)
    assert {column.name for column in scip.getVars()} == set(highs.getLp().col_names_)
    return dict(zip(highs.getLp().col_names_, highs.getSolution().col_value))


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_mps_and_lp(suffix, tmp_path):
    model, optimum = orders(names := [*NAMES, *CONTROLS, "", "7"])
    model.write(path := tmp_path / f"m.{suffix}")
    legend, values = legend_of(path), solved_by_others(path, optimum)
    keys = {found[1]: value for name, value in values.items() if (found := re.fullmatch(r"stock\((.*)\)", name))}
    assert {legend.get(key, key): value for key, value in keys.items()} == {n: k for k, n in enumerate(names, 1)}


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_many_long_keys_are_numbered_and_listed(suffix, tmp_path):
    text = "set S\nparam p[S]\nstage 1 { var x[a in S, b in S, c in S] >= p[a] + 2 * p[b] + 4 * p[c]\n"
    text += "minimize sum(x[a, b, c] for a in S, b in S, c in S) }"
    drolang.parse(text, {"S": NAMES[-2:], "p": [0, 1]}).write(path := tmp_path / f"m.{suffix}")
    legend = legend_of(path)
    for name, value in solved_by_others(path, 28).items():
        assert value == sum(NAMES[-2:].index(legend[key]) << k for k, key in enumerate(name[2:-1].split(",")))


def test_stochoptformat_and_its_import(tmp_path):
    model, optimum = orders(names := NAMES[::2] + CONTROLS)
    model.write(path := tmp_path / "m.sof.json")
    assert list(json.loads(path.read_text())["root"]["state_variables"]) == [f"stock[{name}]" for name in names]
    drolang.import_model(path).write(again := tmp_path / "again.dro")
    text = again.read_text("utf-8")
    assert text.replace("\n", "").isprintable()
    assert drolang.load(again).solve().objective == pytest.approx(optimum)
    states = re.findall(r"(?m)^  state (\w+).*# (stock.*)$", text)
    assert len(dict(states)) == len(names) and states[0][1] == f"stock[{names[0]}]"


def test_reports(tmp_path):
    result = orders(names := [*MARKUP[:5], *CONTROLS[:3], *NAMES[-2:]])[0].solve()
    result.report(tmp_path / "r.html", simulate=False)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script" not in page and page.replace("\n", "").isprintable()
    for name in names:
        assert f"stock[{ascii(name)[1:-1] if name in CONTROLS else name}]" in html.unescape(page)


def test_the_paths_of_a_simulation_read_back(tmp_path):
    policy = orders(NAMES)[0].solve().policy
    found = policy.simulate(history=[{2: {"day": name}} for name in NAMES])
    found.to_csv(path := tmp_path / "paths.csv")
    rows = rows_of(path)
    assert [recovered(row["day"]) for row in rows[1::2]] == NAMES
    assert [int(rows[0][f"stock[{name}]"]) for name in NAMES] == list(range(1, len(NAMES) + 1))
    again = policy.simulate(history=path)
    assert (again.totals.tolist(), again.notes) == (found.totals.tolist(), [])
    policy.simulate(30).to_csv(path)
    assert policy.simulate(history=path).totals.tolist() == policy.simulate(30).totals.tolist()


def test_sweeps(tmp_path):
    found = orders(["=a", "\x1b[2J"])[0].sweep(note=(notes := [*FORMULAS, *MARKUP[:3], CONTROLS[0]]))
    found.to_csv(tmp_path / "s.csv")
    assert [recovered(row["note"]) for row in rows_of(tmp_path / "s.csv")] == notes
    lines = str(found).split("\n\n")[0].split("\n")
    assert len(lines) == len(notes) + 1 and all(map(str.isprintable, lines))


def test_entries_whose_names_would_be_alike_are_told_apart(tmp_path):
    text = "set S\nparam p[S]\nstage 1 { var x[s in S] >= p[s]\nminimize sum(x[s] for s in S) }"
    for members, labels in [
        ([("a,b", "c"), ("a", "b,c")], ['x["a,b","c"]', 'x["a","b,c"]']),
        ([1, "1"], ["x[1]", 'x["1"]']),
    ]:
        result = drolang.parse(text, {"S": members, "p": [1, 2]}).solve()
        assert result.to_dict()["first_stage"] == dict(zip(labels, [1, 2]))
        result.policy.simulate(1).to_csv(tmp_path / "paths.csv")
        assert [rows_of(tmp_path / "paths.csv")[0][label] for label in labels] == ["1", "2"]


def test_a_message_about_data_spells_out_control_characters():
    for name in CONTROLS:
        with pytest.raises(drolang.DataError) as error:
            orders(["a"])[0].with_data(size={name: 1}).solve()
        assert ascii(name)[1:-1] in str(error.value) and name not in str(error.value)
