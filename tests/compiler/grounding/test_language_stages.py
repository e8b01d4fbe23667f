"""Declarations, constraints, functions of variables, states and control flow."""

from compiler.grounding.language_rows import Example, each


def single(name: str, expected: float | str, body: str, first_stage: dict | None = None) -> Example:
    return Example(name, expected, f"stage 1 {{\n{body}\n}}", first_stage or {})


DECLARATIONS = [
    single("variables-are-free-and-continuous", -2.5, "var y; 2 * y >= -5; minimize y", {"y": -2.5}),
    single("an-integer-may-be-negative", -2, "var n integer; 2 * n >= -5; minimize n", {"n": -2}),
    single("binary", 3, "var b[1..2] binary; b[1] + b[2] <= 1.5; maximize 2 * b[1] + 3 * b[2]", {"b[1]": 0, "b[2]": 1}),
    single("attributes-in-any-order", 3, "var n <= 3.7, integer, >= 0; maximize n"),
    single("step-counts-from-the-lower-bound", 2.5, "var y >= 1, <= 3, step 0.75; maximize y", {"y": 2.5}),
    single("step-reaches-a-decimal-upper-bound", 0.3, "var y >= 0, <= 0.3, step 0.1; maximize y"),
    single("bounds-by-index", 14, "var y[i in 1..3] <= i^2; maximize sum(y[i] for i in 1..3)", {"y[3]": 9}),
    single("conditional-bound", 11, "var y[i in 1..2] <= (4 if i == 1 else inf); y[2] <= 7; maximize y[1] + y[2]"),
    single(
        "index-list-with-a-bare-set-and-a-filter",
        10,
        "var y[1..2, j in 1..3 if j > 1] <= j; maximize sum(y[i, j] for i in 1..2, j in 2..3)",
        {"y[1,2]": 2, "y[2,3]": 3},
    ),
    single("string-members-are-unquoted", 2, 'var y[{"oak"}, 1..1] <= 2; maximize y["oak", 1]', {"y[oak,1]": 2}),
    single("a-tuple-is-a-subscript", 6, "var y[(i, j) in {(2, 3)}] <= i * j; maximize sum(y[a] for a in {(2, 3)})"),
    single("let-of-data-and-variables", 11, "var y <= 2; let k = 3; let z[j in 1..2] = k * y * j; maximize z[2] - 1"),
    single("let-with-a-list", 9, "var y <= 2; let z[1..2] = [y, 4 * y + 1]; maximize z[2]"),
]

CONSTRAINTS = [
    single("each-relation", 4, "var a; var b; var c; a <= 5; b >= 2; 1 == c; maximize a - b + c"),
    single("variables-on-both-sides", 3, "var y; 3 * y - 1 <= y + 5; maximize y"),
    single("a-range-binds-on-both-sides", 2, "var y[1..2]; 1 <= 2 * y[i] <= 5 for i in 1..2; maximize y[1] - y[2]"),
    single("label-and-filtered-for", 3, "var y; least: y >= i for i in 1..4 if i != 4; minimize y"),
    single("division-by-data", 10, "var y; (y + 2) / 4 <= 3; maximize y"),
    single("conditional-in-parentheses", 2, "var y; (3 * y if 1 < 2 else y) <= 6; maximize y"),
    single("a-true-constraint-without-variables", 1, "var y >= 1; 2 <= 3; minimize y"),
    single("a-false-constraint-without-variables", "infeasible", "var y >= 1; 3 <= 2; minimize y"),
    single("an-empty-sum-is-checked", "infeasible", "var y >= 1; sum(y for i in 1..0) >= 1; minimize y"),
    single("infeasible", "infeasible", "var n integer; 0.2 <= n <= 0.8; minimize n"),
    single("unbounded", "unbounded", "var y <= 1; minimize y"),
    single("constant-in-the-objective", -5, "var y <= 2; maximize y - 7"),
]

FUNCTIONS_OF_VARIABLES = [
    single("mean", 2, "var y[i in 1..3] <= i; maximize mean(y[i] for i in 1..3)"),
    single("convex-max-needs-no-bounds", 2, "var y; minimize max(y, 6 - 2 * y)", {"y": 2}),
    single("concave-min-of-a-generator", 3, "var y[1..2]; y[1] + y[2] <= 4.5; maximize min(i * y[i] for i in 1..2)"),
    single("convex-abs", 4, "var y; minimize abs(y - 1) + 2 * abs(y - 5)", {"y": 5}),
    single("convex-abs-in-a-constraint", -1, "var y; abs(y - 2) <= 3; minimize y"),
    single("maximised-max", 8, "var y >= -1, <= 5; maximize max(y, 6 - 2 * y)", {"y": -1}),
    single("minimised-min", -4, "var y >= -1, <= 5; minimize min(y, 6 - 2 * y)", {"y": 5}),
    single("abs-bounded-below", 5, "var y >= 0, <= 9; abs(y - 2) >= 3; minimize y"),
    single("max-in-an-equation", 1, "var y >= 0, <= 9; max(y, 5 - y) == 4; minimize y"),
    single("a-negative-factor-turns-convexity", -6, "var y >= -3, <= 2; minimize -2 * abs(y)", {"y": -3}),
    single("abs-around-max", 1, "var y >= 0, <= 2; minimize abs(max(y, 1 - y) - 3)", {"y": 2}),
    single("one-let-used-both-ways", 5, "var y >= -1, <= 3; let far = abs(y); far <= 2; maximize 3 * far - y / 2"),
    single("binary-times-continuous", -5, "var b binary; var y >= -3, <= 4; minimize 2 * b * y + b", {"b": 1, "y": -3}),
    single("integer-times-continuous", 6, "var n integer, >= 1, <= 4; var y >= 0, <= 5; n + y <= 5; maximize n * y"),
    single("step-times-continuous", 3.75, "var s >= 0.5, <= 4, step 1; var y >= 0, <= 4; s + y <= 4; maximize s * y"),
    single("square-of-an-integer", -2, "var n integer, >= -3, <= 3; minimize n * n + 3 * n"),
    single("three-factors", 3, "var a binary; var b binary; var y >= 0, <= 5; maximize a * b * y - a - b"),
    single("a-factor-bounded-by-constraints", 4, "var b binary; var y >= 0; 2 * y <= 10; maximize b * y - b"),
    single("product-of-sums", 9, "var b binary; var y >= 0, <= 2; maximize (1 + 2 * b) * (y + 1)"),
]

STATES = [
    single("initial-defaults-to-zero", 1, "state x; x == prev(x) + 1; minimize x"),
    single("initial-by-index", 20, "state x[i in 1..2] initial 10 * i; x[2] == prev(x[2]); minimize x[2]"),
    single(
        "incoming-value-before-the-declaration", 7, "let old = prev(x); state x initial 6; x >= old + 1; minimize x"
    ),
    single("initial-may-lie-outside-the-bounds", 8, "state x >= 0, <= 1, initial 9; minimize prev(x) - x"),
    Example(
        "stage-costs-add-up",
        26,
        "stage t in 1..3 { state x initial 1; x == 2 * prev(x); minimize x + 2 * t }",
        {"x": 2},
    ),
    Example(
        "empty-stage-range-and-stage-without-objective",
        3,
        """
        stage 1 { state x >= 3 }
        stage t in 2..1 { minimize 100 }
        stage 2 { minimize x }""",
    ),
    Example(
        "local-names-end-with-their-stage",
        7,
        """
        stage 1 { let k = 2; var y >= k; minimize y }
        stage 2 { let k = 5; var y integer, >= k; minimize y }""",
    ),
    Example(
        "a-carried-state-equals-its-prev",
        34,
        """
        stage 1 { state x >= 2, <= 9 }
        stage 2 { minimize 10 * x + 5 * prev(x) }
        stage 3 { state x >= 0, <= 9; x >= prev(x) + 2; minimize x }""",
        {"x": 2},
    ),
    Example(
        "a-state-first-declared-later",
        8,
        """
        stage 1 { var y >= 1; minimize y }
        stage 2 { state x initial 5; x == prev(x) + 2 }
        stage 3 { minimize x }""",
    ),
    Example(
        "bounds-differ-and-the-first-initial-counts",
        11,
        """
        stage 1 { state x integer, >= 0, <= 2, initial 1; maximize prev(x) }
        stage 2 { state x integer, >= 0, <= 8, initial 5; maximize x + prev(x) }""",
    ),
    Example(
        "prev-of-an-expression-keeps-subscripts",
        43,
        """
        stage t in 1..2 {
          state x[1..2]
          x[i] == 10 * t + i for i in 1..2
          if t == 2 { minimize prev(x[t] + 2 * x[1]) + 9 }
        }""",
    ),
    Example(
        "prev-of-a-let",
        9,
        """
        stage 1 { state x >= 0, <= 2 }
        stage 2 { state x >= 0, <= 5; let triple = 3 * x; maximize prev(triple) + x - 2 }""",
    ),
    Example(
        "lags-of-one-two-and-three",
        123,
        """
        stage t in 1..3 { state x; x == t }
        stage 4 { minimize 100 * prev(x, 3) + 10 * prev(x, 2) + prev(x, 1) }""",
    ),
    Example(
        "a-lag-before-the-start-is-initial", 15, "stage t in 1..3 { state x initial 7; x == t; minimize prev(x, 2) }"
    ),
    Example(
        "a-lag-counts-stages-that-carry",
        3,
        """
        stage 1 { state x integer, >= 0, <= 9, initial 9; x == 3 }
        stage 2 { }
        stage 3 { minimize prev(x, 2) }""",
    ),
    Example(
        "orders-arrive-two-stages-later",
        11,
        """
        stage t in 1..4 {
          state order integer, >= 0, <= 5
          if t > 2 { prev(order, 2) >= t }
          minimize t * order
        }""",
        {"order": 3},
    ),
    Example(
        "a-step-state",
        5,
        """
        stage 1 { state x >= 0.5, <= 5, step 2; minimize 2 * x }
        stage 2 { var short >= 0; short >= 2 - x; minimize 9 * short }""",
        {"x": 2.5},
    ),
    Example(
        "a-later-stage-forbids-a-decision",
        4,
        """
        stage 1 { state x >= 0, <= 9; maximize x }
        stage 2 { }
        stage 3 { var y >= 1; x + y <= 5 }""",
    ),
]

CONTROL = [
    Example(
        "if-else-if-else",
        421,
        """
        stage t in 1..3 {
          var y
          if t <= 1 { y >= 1 } else if t <= 2 { y >= 20 } else { y >= 400 }
          minimize y
        }""",
    ),
    Example(
        "what-a-branch-declares-stays-visible",
        8,
        """
        stage t in 1..2 {
          if t == 1 { let k = 1; var y >= 1.5, integer } else { let k = 4; var y >= 1.5 }
          minimize k * y
        }""",
    ),
    single("if-on-the-outcome", 4, "scenario w in 1..2; var y; if w == 1 { y >= 1 } else { y >= 7 }; minimize y"),
    single("nested-for-blocks", 5, "var y; for i in 1..3 { for j in 1..3 if j < i { y >= i + j } }; minimize y"),
    single(
        "a-let-in-a-for-is-local",
        8,
        "var y[1..2]; for i in 1..2 { let k = i^2; y[i] >= k }; let k = 3; minimize y[1] + y[2] + k",
    ),
]


@each(DECLARATIONS + CONSTRAINTS + FUNCTIONS_OF_VARIABLES + STATES + CONTROL)
def test_value(row):
    row.check()
