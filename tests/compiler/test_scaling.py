"""Numbers that are far apart are told with their line, and mere units are not."""

import pytest

import drolang
from drolang.compiler.grounding import Inputs, ground
from drolang.compiler.scaling import lines_to_blame, unbounded_integers
from drolang.dsl.errors import Source
from drolang.dsl.parsing.parser import parse_model


def with_line_2(statements):
    return f"stage 1 {{ var x >= 0; var y >= 0; var on binary; x + y >= 2; y + on >= 1\n{statements} }}"


def written(text):
    tree = parse_model(Source("m.dro", text))
    return ground(tree, Inputs())[0], tree


@pytest.mark.parametrize(
    ("statements", "severity", "said"),
    [
        ("x <= 1e13 * on", "warning", "a coefficient of 1e+13"),
        ("x <= 1e16 * on", "error", "a coefficient of 1e+16"),
        ("1e30 * x + y >= 1", "error", "a coefficient of 1e+30"),
        ("x + y >= 1e13", "warning", "must reach 1e+13"),
        ("x + y >= 1e21", "error", "must reach 1e+21"),
        ("var z >= 1e25; z <= x", "error", "must reach 1e+25"),
        ("minimize x + 1e30 * on", "warning", "the cost 1e+30 of `on`"),
        ("minimize x + 1e200 * on", "error", "the cost 1e+200 of `on`"),
        ("1e308 * x + 1e308 * x <= 1", "error", "not finite"),
        ("minimize 1e308 * x + 1e308 * x", "error", "not finite"),
        ("(1e200 * on) * (1e200 * on) <= 1", "error", "not finite"),
    ],
)
def test_check_names_the_line_of_a_huge_number(statements, severity, said):
    [found] = drolang.parse(with_line_2(statements)).check()
    assert (found.severity, found.where.line) == (severity, 2) and said in found.message


@pytest.mark.parametrize(
    "statements",
    [
        "minimize x + 1e9 * y",
        "minimize 1e18 * x + 3e18 * y",
        "minimize 1e-12 * x",
        "x <= 1e9 * on; y <= 1e30",
        "1e20 * x + 2e20 * y >= 5e20",
        "var grams; grams == 1e18 * x; grams >= 1e21",
        "var z >= 0, <= 1e10; disjunction { case { z <= 1 }; case { z >= 2 } }",
    ],
)
def test_units_penalties_and_loose_bounds_get_no_warning(statements):
    assert drolang.parse(with_line_2(statements)).check() == []


@pytest.mark.parametrize(
    ("statements", "said"),
    [
        ("minimize x + 1e8 * y", "the cost 1e+08 of `y`"),
        ("x <= 1e6 * on", "a coefficient of 1e+06"),
        ("var z >= 0, <= 1e7; disjunction { case { z <= 1 }; case { z >= 2 } }", "the bound 1e+07 of `z`"),
        ("var z >= 0, <= 1e7; z * on >= x", "the bound 1e+07 of `z`"),
        ("scenario w in {0, 1} prob (1e-6 if w == 1 else 1 - 1e-6)", "the probability 1e-06"),
        ("} stage t in 2..3 { scenario w in {0, 1} prob (0.001 if w == 1 else 0.999)", "a path of such"),
        (
            "state s binary } stage 2 { scenario w in {2, 9}; minmax { P(9) <= 0.3 - 0.2 * s }; "
            "var z >= 0, <= 1e7; z >= w; minimize z",
            "the bound 1e+07 of `z`",
        ),
    ],
)
def test_the_widest_numbers_are_blamed(statements, said):
    [found] = lines_to_blame(*written(with_line_2(statements)))
    assert found.where.line == 2 and said in found.message


@pytest.mark.parametrize(("amount", "cost"), [(1, 1), (1e7, 1e-6), (1e-6, 1e9)])
def test_units_are_not_blamed(amount, cost):
    text = f"""stage 1 {{ var x >= 0, <= 1e9; var on binary; x >= 3 * {amount}; x <= 20 * {amount} * on
        minimize {cost} * (x / {amount} + 5 * on) }}"""
    assert lines_to_blame(*written(text)) == []


def test_integers_are_named_if_nothing_bounds_them():
    text = "stage 1 { state a integer, >= 0, <= 5 }\nstage 2 { var b integer, >= 0; b <= a\nvar c integer, >= 0; %s }"
    found = unbounded_integers(written(text % "c >= b")[0])
    assert found.where.line == 3 and "variable `c` lacks" in found.message
    assert unbounded_integers(written(text % "c <= b")[0]) is None
