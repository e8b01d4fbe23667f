"""Numbers that are 0, equal or whole on paper count so, in any units; those that are only small do not."""

import pytest
from compiler.grounding.language_rows import Example, each

import drolang
from drolang.compiler.grounding.ledger import Datum, differences
from drolang.dsl.members import Members, column_of


@pytest.mark.parametrize(
    "condition",
    [
        "1 - 0.7 - 0.3 == 0 and 1 - 0.8 - 0.2 == 0",
        "0.1 - (1000.1 - 1000) == 0",
        "1e9 * 1.1 - 1.1e9 == 0 and 1e-9 * 0.1 + 1e-9 * 0.2 - 3e-10 == 0",
        "sum(v for v in {0.1, 0.2, -0.3}) == 0 and mean(v for v in {0.1, 0.2, -0.3}) == 0",
        "1 - sum(1e-5 for i in 1..100000) == 0",
        "1 + 1e-12 - 1 > 0 and 1 - 1 + 1e-20 > 0 and 1e-300 - 0 > 0",
        "1e15 + 1 - 1e15 == 1",
        "floor(0.3 / 0.1) == 3 and ceil(0.1 * 3 * 10) == 3 and round(1.005 * 100) == 101",
        "ceil(1000 + 1e-9) == 1001 and ceil(1e-20) == 1 and floor(1e15 + 0.5) == 1e15 and round(1e15) == 1e15",
        "0.3 % 0.1 == 0 and 7.5 % 2 == 1.5 and (1e15 + 1) % 1e6 == 1 and 5 % inf == 5",
        "size(1e8 + 0.1..1e8 * 1.1 - 1e7 + 2.1) == 3",
    ],
)
def test_arithmetic_on_data(condition):
    assert drolang.parse(f"stage 1 {{ minimize (1 if {condition} else 0) }}").solve().objective == 1


def stage(name, expected, text):
    return Example(name, expected, f"stage 1 {{ {text} }}")


def chances(dry, wet):
    return f"let p[k in 1..3] = [{dry}, {wet}, 1 - {dry} - {wet}]; scenario w in 1..3 prob p[w]"


ROWS = [
    stage("negative-leftover", 12, f"{chances(0.8, 0.2)}; minimize 10 * w"),
    stage("positive-leftover-is-dropped", 1.3, f"{chances(0.7, 0.3)}; var y <= 2; y >= w; minimize y"),
    stage("tiny-chance-stays", "infeasible", "scenario w in {1, 3} prob (1e-12 if w == 3 else 1); var y <= 2; y >= w"),
    stage("radius", 2, "scenario w in {1, 3}; minmax { wasserstein(w) <= 0.3 - 0.1 - 0.2 }; minimize w"),
    stage("cvar-level", 3, "scenario w in {1, 3}; risk cvar(0.1 * 3 / 0.3); minimize w"),
    stage("cost", 0, "var x; minimize (0.1 + 0.2 - 0.3) * x"),
    stage("costs-that-cancel", 0, "var x; minimize 1e12 * (0.1 * x + 0.2 * x) * 1.1 - 3.3e11 * x"),
    stage("random-costs-that-cancel", 0, "scenario w in {0.3}; var x; minimize 1e13 * 1.1 * w * x - 3.3e12 * x"),
    stage("terms-that-cancel", "infeasible", "var x; 0.1 * x + 0.2 * x >= 0.3 * x + 1"),
    stage("factor-that-cancels", 0, "var x; var y; minimize (0.1 * x + 0.2 * x - 0.3 * x) * y"),
    stage("crossed-bounds", 1.1e12, "var x >= 1e12 * 1.1, <= 1.1e12 * (1 - 1e-15); minimize x"),
    stage("crossed-sides", 1.1e11, "var x; 1e11 * 1.1 <= x <= 1.1e11; minimize x"),
    stage("truly-crossed-bounds", "infeasible", "var x >= 1.001, <= 1"),
    stage("box-of-one-point", 0.3, "random d within [0.1 + 0.2, 0.3]; var y; y >= d; minimize y"),
    stage(
        "sample-on-the-edge",
        0.3,
        "scenario w in {0.2}; random d = 0.1 + w within [0, 0.3]; minmax { wasserstein(d) <= 1 }; minimize d",
    ),
    stage("true-in-large-units", 0, "1e9 * 1.1 - 1.1e9 <= 0; 1e9 * 1.1 == 1.1e9"),
    stage("true-in-each-outcome", 0, "scenario w in {1e9}; w + 0.1 - 1e9 == 0.1"),
    stage("true-to-nine-digits", 0, "3 * 0.3333333333 == 1; 3 * 0.3333333333 - 1 == 0"),
    stage("false-in-small-units", "infeasible", "2e-12 <= 1e-12"),
    stage("false-by-one", "infeasible", "1e12 + 1 <= 1e12"),
    stage("grid-far-from-zero", 7, "var x >= 1e7, <= 1e7 + 0.7, step 0.1; maximize 10 * (x - 1e7)"),
    stage("large-whole-bound", 0, "var n integer, >= 1e8 * 1.1; minimize n - 1.1e8"),
    stage(
        "probability-bounds",
        1.7,
        "scenario w in {1, 2}; minmax { 0.1 + 0.2 <= P(1) <= 0.3; P(2) >= 1 - 0.8 - 0.2 }; minimize w",
    ),
    stage(
        "mean-on-the-edge",
        0,
        "scenario w in {0, 1}; minmax { E(1e6 * 1.1 + w) <= 1.1e6 }; minimize w",
    ),
]


@each(ROWS)
def test_models(row):
    row.check()


def test_a_policy_fits_though_its_version_rounded_otherwise():
    def ledger(origin, *values):
        return {"p": Datum("p", origin, Members([column_of([1, 2])]), column_of(list(values)))}

    assert not differences(ledger("text", 1 - 0.7 - 0.3, 0.1 + 0.2), ledger("text", 0, 0.3))
    assert differences(ledger("text", 0, 0.4), ledger("text", 0, 0.3))
    assert differences(ledger("given", 1e-17, 0.3), ledger("given", 0, 0.3))
