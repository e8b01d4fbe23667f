"""`check` tells independent errors together."""

import pytest

import drolang
from drolang.api.loading import findings_of
from drolang.compiler.grounding import Inputs
from drolang.dsl.errors import DroError, Source


def error_lines(*lines):
    try:
        found = findings_of(Source("m.dro", "\n".join(lines)), Inputs(), None)
    except DroError as error:
        found = error.diagnostics
    return [each.where.line for each in found if each.severity == "error"]


def test_errors_of_syntax_come_together():
    assert error_lines("param a = 1 +* 2", "stage 1 {", "var x", "x =< 2", "minimize x", "}") == [1, 4]


def test_errors_of_names_and_of_values_come_together():
    lines = "param c[1..2] = [1, 2]", "stage 1 {", "var x; var y", "x >= cc[1]", "x >= c[3]", "y <= c[0]", "}"
    assert error_lines(*lines) == [4, 5, 6]


def test_what_follows_from_an_error_is_not_told():
    assert error_lines("param c[1..2] = [1]", "stage 1 {", "var x", "x >= c[1]", "x <= c[2]", "}") == [1]


@pytest.mark.parametrize(("end", "warnings"), [("2", 1), ("n", 0), ("3", 0)])
def test_a_list_that_runs_past_a_fixed_range_gets_a_warning(end, warnings):
    text = f"param n = 2\nparam c[1..1, 1..{end}] = [[1, 2, 3]]\nstage 1 {{ var x >= c[1, n]; minimize x }}"
    result = drolang.parse(text).solve()
    assert (result.objective, len(result.warnings)) == (2, warnings)


def test_one_missing_value_is_told_once():
    model = drolang.parse("param c[1..2]\nstage 1 { var x\nx >= c[2]\nx <= c[2] }", {"c": {1: 5}})
    assert [each.where.line for each in model.check()] == [3]
