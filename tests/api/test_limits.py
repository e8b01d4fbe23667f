"""A model past a limit is refused before its memory is taken, and `size_limit` raises the limit."""

import tracemalloc

import pytest

import drolang

HEAD = "set I = 1..5000\n"
FIRST = "stage 1 { var x >= 0; minimize x }\n"
TOO_LARGE = {
    "a range": "set J = 1..1e12\nstage 1 { var x[J] }",
    "a product of sets": "set J = I * I * I\nstage 1 { var x[J] }",
    "indices": "stage 1 { var x[I, I, I] }",
    "a sum": "stage 1 { var x; minimize sum(i * j * k * x for i in I, j in I, k in I) }",
    "nested sums": "stage 1 { var x; minimize sum(sum(sum(i * j * k * x for i in I) for j in I) for k in I) }",
    "nested blocks": "stage 1 { var x; for i in I { for j in I { for k in I { x >= i + j + k } } } }",
    "draws": "param p[I, I, I] ~ uniform(0, 1)\nstage 1 { var x >= p[1, 1, 1] }",
    "stages": "stage t in 1..1e9 { var x }",
    "all the stages together": "stage t in 1..50000 { var x[1..100000] }",
    "outcomes": FIRST + "stage 2 { scenario a in I, b in I, c in I; var y >= a + b + c }",
    "indexed outcomes": FIRST + "stage 2 { scenario a[1..60] in 0..1; var y >= a[1] }",
    "distances": FIRST + "stage 2 { scenario a in 1..50000; minmax { wasserstein(a, a * a) <= 1 }; var y >= a }",
    "signs": "stage 1 { var x; minimize " + "-" * 500 + "x }",
    "conditions": "stage 1 { var x; " + "if 1 > 0 { " * 500 + "x >= 1" + " }" * 500 + " }",
    "tree nodes": "stage t in 1..40 { scenario w in 1..50; state x >= 0, <= 9; x >= w / 10 - prev(x); minimize x }",
}


@pytest.mark.parametrize("kind", TOO_LARGE)
def test_a_refusal_names_the_flag_and_takes_little_memory(kind):
    tracemalloc.start()
    try:
        with pytest.raises(drolang.DroError, match="--size-limit"):
            drolang.parse(HEAD + TOO_LARGE[kind]).solve(method="extensive")
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("stage 1 { var x[1..200] >= 1; minimize 3 * x[1] }", 100, 10_000),
        ("stage 1 { var x >= 3; minimize " + "-" * 150 + "x }", 5e7, 1e8),
    ],
)
def test_a_higher_limit_lets_the_model_through(text, low, high):
    with pytest.raises(drolang.ModelError, match="limit"):
        drolang.parse(text, size_limit=low).solve()
    assert drolang.parse(text, size_limit=high).solve().objective == pytest.approx(3)


def test_a_filter_that_joins_two_sets_is_not_counted_as_their_product():
    text = "set I = 1..20000\nstage 1 { var x >= 1; minimize sum(x for i in I, j in I if i == j) }"
    assert drolang.parse(text).solve().objective == pytest.approx(20_000)
