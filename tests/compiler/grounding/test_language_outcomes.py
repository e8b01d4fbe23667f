"""Scenarios, risk measures and polyhedral ambiguity sets."""

from compiler.grounding.language_rows import Example, close, each

import drolang

LOTTERY = """
param chance[1..3] = [0.5, 0.3, 0.2]
param loss[1..3] = [1, 4, 10]
param spot[1..3] = [0, 1, 4]
param place[1..3, 1..2] = [[0, 0], [3, 4], [6, 8]]
"""


def lottery(name: str, expected: float | str, lines: str, sense: str = "minimize", first: str = "") -> Example:
    """A second stage that is worth 1, 4 or 10, with a nominal mean of 3.7."""
    text = f"""{LOTTERY}
        stage 1 {{ {first} }}
        stage 2 {{
          scenario w in 1..3 prob chance[w]
          random point[j in 1..2] = place[w, j]
          {lines}
          var y
          y == loss[w]
          {sense} y
        }}"""
    return Example(name, expected, text)


SCENARIOS = [
    Example("outcomes-are-equally-likely", 4, "stage 1 { scenario d in {1, 2, 9}; var y >= d; minimize y }"),
    lottery("given-probabilities", 3.7, ""),
    Example(
        "probabilities-are-rescaled",
        0,
        """
        stage 1 { minimize -1000 }
        stage 2 { scenario d in {0, 2} prob 0.5000004; var y >= d; minimize 1000 * y }""",
    ),
    Example(
        "a-decision-sees-its-own-outcome-but-no-later-one",
        3,
        """
        stage 1 { state guess >= 0, <= 9 }
        stage 2 { scenario d in {0, 1, 9}; var copy; minimize abs(guess - d) + abs(copy - d) }""",
        {"guess": 1},
    ),
    Example("several-indices-multiply", 7, "stage 1 { scenario a in {1, 3}, b in {2, 5}; minimize a * b }"),
    Example("tuples-as-outcomes", 8.5, "stage 1 { scenario (a, b) in {(1, 2), (3, 5)}; minimize a * b }"),
    Example(
        "a-filter-leaves-equal-shares", 5, "stage 1 { scenario a in 1..3, b in 1..3 if a < b; minimize 3 * b - 3 }"
    ),
    Example(
        "an-indexed-scenario-is-independent-for-each-member",
        7,
        "stage 1 { scenario rain[1..3] in {0, 8}; minimize max(rain[i] for i in 1..3) }",
    ),
    Example(
        "stages-are-independent",
        1,
        """
        stage 1 { scenario a in {0, 2}; state x; x == a }
        stage 2 { scenario a in {0, 2}; minimize a * x }""",
    ),
    Example(
        "a-scenario-in-an-if",
        11,
        """
        stage t in 1..2 {
          if t == 1 { let d = 5 } else { scenario d in {2, 10} }
          minimize d
        }""",
    ),
    Example(
        "markov-chain",
        4.7,
        """
        set Sky = {"dry", "wet"}
        param move[Sky, Sky] = [[0.8, 0.2], [0.45, 0.55]]
        stage 1 { scenario m in {"dry"} }
        stage t in 2..3 {
          scenario m in Sky, w in {5, 15} prob move[prev(m), m] / 2
          minimize w * (m == "wet")
        }""",
    ),
    Example(
        "scenario-tree",
        5,
        """
        param parent[1..6] = [0, 1, 1, 2, 2, 3]
        param cost[1..6] = [0, 0, 0, 1, 3, 8]
        stage t in 1..3 {
          scenario n in 1..6 if parent[n] == (0 if t == 1 else prev(n))
          minimize cost[n]
        }""",
    ),
    Example(
        "the-previous-outcome-in-a-stage-without-a-scenario",
        5,
        """
        stage 1 { scenario m in {1, 3} }
        stage 2 { var y >= prev(m)^2; minimize y }""",
    ),
    Example(
        "an-index-inside-another-prev-is-the-current-one",
        20,
        """
        stage 1 { scenario m in {1}; state x[1..2]; x[i] == 10 * i for i in 1..2 }
        stage 2 { scenario m in {2}; minimize prev(x[m]) }""",
    ),
    Example(
        "the-previous-outcome-in-a-block",
        6.5,
        """
        stage 1 { scenario m in {0.1, 0.5} }
        stage 2 { scenario d in {0, 10}; minmax { total_variation() <= prev(m) }; minimize d }""",
    ),
    Example(
        "random-names-the-data-of-an-outcome",
        5.5,
        """
        stage 1 {
          scenario w in 1..2
          random d[1..2] = [w, 5 - w^2]
          var y >= d[1]
          minimize y * d[2] + d[2]
        }""",
    ),
    Example(
        "random-bounds-and-coefficients",
        2.5,
        "stage 1 { scenario w in {1, 4}; var y <= 2 * w; w * y <= 12; maximize y }",
    ),
    Example(
        "every-outcome-must-be-feasible",
        7,
        """
        stage 1 { state stock >= 0, <= 9; minimize stock }
        stage 2 { scenario d in {1, 7} prob (0.999 if d == 1 else 0.001); stock >= d }""",
    ),
    Example("one-infeasible-outcome", "infeasible", "stage 1 { scenario d in {1, 7}; var y >= 0; d <= 5; minimize y }"),
]


def unlikely(name: str, expected: float, block: str) -> Example:
    """The outcome 7 has probability 0. Stock must cover each outcome that counts, and is charged ten times over."""
    text = f"""
        stage 1 {{ state stock integer, >= 0, <= 9; minimize 10 * stock }}
        stage 2 {{
          scenario d in {{2, 7}} prob (d == 2)
          {block}
          stock >= d
          minimize d
        }}"""
    return Example(name, expected, text)


ZERO_PROBABILITY = [
    unlikely("an-outcome-of-probability-zero-is-dropped", 22, ""),
    unlikely("cvar-does-not-keep-an-outcome-of-probability-zero", 22, "risk cvar(1)"),
    unlikely("nature-may-move-mass-to-extra-support", 72.5, "minmax { total_variation() <= 0.2 }"),
    unlikely("extra-support-in-a-wasserstein-ball", 73, "minmax { wasserstein(d) <= 1 }"),
    unlikely("support-that-the-set-gives-no-weight-must-be-feasible", 72, "minmax { P(7) == 0 }"),
    unlikely("support-that-an-optimist-gives-no-weight-must-be-feasible", 72, "minmin { }"),
]

RISK = [
    lottery("cvar-is-the-mean-of-the-worst-share", 8.8, "risk cvar(0.75)"),
    lottery("cvar-at-zero-is-the-mean", 3.7, "risk cvar(0)"),
    lottery("cvar-at-one-is-the-worst-outcome", 10, "risk cvar(1)"),
    lottery("cvar-with-a-weight", 4.375, "risk cvar(0.5, weight = 0.25)"),
    lottery("cvar-of-a-profit-takes-the-low-tail", 1.5, "risk cvar(0.4)", "maximize"),
    lottery("robust-cvar", 7.6, "minmax { total_variation() <= 0.2 }; risk cvar(0.5)"),
    lottery("robust-cvar-of-a-profit", 1.25, "maxmin { total_variation() <= 0.1 }; risk cvar(0.4)", "maximize"),
    lottery("mean-and-cvar-share-a-distribution", 6.625, "minmax { E(spot[w]) == 1 }; risk cvar(0.75, weight = 0.5)"),
    lottery("receptive-cvar-without-weight", 2.8, "minmin { total_variation() <= 0.2 }; risk cvar(0.5, weight = 0)"),
    lottery(
        "cvar-over-a-disjunction-does-not-mix-cases",
        4.6,
        "minmax { disjunction { case { P(2) == 1 }; case { P(1) == 0.8; P(3) == 0.2 } } }; risk cvar(0.5)",
    ),
    Example(
        "cvar-nests-by-stage",
        14,
        """
        stage 1 { scenario a in {0, 10}; risk cvar(0.5); minimize a }
        stage 2 { scenario b in {0, 4}; risk cvar(0.5); minimize b }""",
    ),
    Example(
        "cvar-covers-the-future-cost-but-not-later-outcomes",
        12,
        """
        stage 1 { scenario a in {0, 10}; risk cvar(0.5); state x; x == a }
        stage 2 { scenario b in {0, 4}; minimize x + b }""",
    ),
]

# The statements of a block, with the highest and the lowest mean of the lottery that they allow.
SETS = {
    "empty-block": ("", 10, 1),
    "total-variation-counts-both-ends-of-a-move": ("total_variation() <= 0.2", 4.6, 2.8),
    "total-variation-empties-an-outcome": ("total_variation() <= 1.2", 8.8, 1),
    "radius-zero": ("wasserstein(spot[w]) <= 0", 3.7, 3.7),
    "wasserstein-on-a-line": ("wasserstein(spot[w]) <= 0.4", 4.9, 2.575),
    "wasserstein-moves-freely-between-equal-points": ("wasserstein(min(spot[w], 1)) <= 0", 5.5, 2.5),
    "wasserstein-norm-defaults-to-one": ("wasserstein(place[w, j] for j in 1..2) <= 0.7", 4.3, 3.1),
    "wasserstein-norm-two-of-expressions": ("wasserstein(place[w, 1], place[w, 2], norm = 2) <= 0.7", 4.54, 2.86),
    "wasserstein-norm-inf-of-a-random-array": ("wasserstein(point, norm = inf) <= 0.7", 4.75, 2.65),
    "fixed-mean": ("E(spot[w]) == 1", 4, 3.25),
    "mean-in-a-range": ("0.5 <= E(spot[w]) <= 2", 6, 2.125),
    "second-moment": ("E(spot[w]) == 1; E(spot[w]^2) <= 2", 4, 3.75),
    "probability-bounds": ("0.1 <= P(1) <= 0.6; P(3) <= 0.25", 5.2, 2.2),
    "bounds-from-nominal": ("P(s) <= 1.5 * nominal(s) for s in 1..3", 5.05, 1.75),
    "linear-rows-on-e-and-p": ("E(w == 3) <= P(1); P(1) <= 2 * P(2)", 5.2, 2),
    "for-if-and-let": ("for s in 1..3 { let least = nominal(s) / 2; if s != 2 { P(s) >= least } }", 7.75, 1.9),
    "a-promised-dual-changes-nothing": ("P(s) <= 0.5 for s in 1..3 dual 100", 7, 2.5),
    "ball-and-bounds-intersect": ("total_variation() <= 0.4; P(3) <= 0.3; P(1) <= 0.55", 4.9, 2.35),
    "two-balls-intersect": ("total_variation() <= 0.4; wasserstein(spot[w]) <= 0.4", 4.7, 2.7),
    "family-of-distributions": ("disjunction { case { P(1) == 0.5; P(3) == 0.5 }; case { P(2) == 1 } }", 5.5, 4),
    "indexed-cases": ("disjunction { case heavy[s in 1..2] { P(s) >= 0.8 } }", 5.2, 1),
    "each-case-meets-the-other-rows": (
        "disjunction { case sure[s in 1..3] { P(s) == 1 } }; 0.5 <= E(spot[w]) <= 2",
        4,
        4,
    ),
}

ATTITUDES = [
    lottery(f"{name}-{keyword}", expected, f"{keyword} {{ {statements} }}", sense)
    for name, (statements, highest, lowest) in SETS.items()
    for keyword, sense, expected in [
        ("minmax", "minimize", highest),
        ("minmin", "minimize", lowest),
        ("maxmin", "maximize", lowest),
        ("maxmax", "maximize", highest),
    ]
]

AMBIGUITY = [
    Example(
        "p-takes-all-the-indices-of-an-outcome",
        10.2,
        """
        stage 1 {
          scenario m in {"dry", "wet"}, k in 1..2
          minmax { P("wet", 2) <= 0.1; P("wet", 1) <= 0.8 }
          minimize k + 10 * (m == "wet")
        }""",
    ),
    Example(
        "nature-answers-the-decision",
        3,
        """
        stage 1 { state x >= 0, <= 9 }
        stage 2 { scenario d in {1, 2, 7}; minmax { }; minimize abs(x - d) }""",
        {"x": 4},
    ),
    Example(
        "an-optimist-bets-on-one-outcome",
        1.5,
        """
        stage 1 { state x integer, >= 0, <= 6; minimize -0.05 * x }
        stage 2 { scenario d in {0, 6}; minmin { total_variation() <= 0.4 }; minimize abs(x - d) }""",
        {"x": 6},
    ),
    Example(
        "attitudes-differ-between-stages",
        2.1,
        """
        stage 1 { scenario a in {0, 1}; minmax { total_variation() <= 0.4 }; state x binary; x == a }
        stage 2 { scenario b in {0, 10}; minmin { total_variation() <= 0.4 }; minimize b * x }""",
    ),
    lottery(
        "a-decision-shrinks-the-set",
        4.2,
        "minmax { total_variation() <= 0.4 - 0.4 * survey }",
        first="state survey binary; minimize 0.5 * survey",
    ),
    lottery(
        "a-decision-widens-the-set-of-an-optimist",
        2.4,
        "minmin { total_variation() <= 0.4 * prev(survey) }",
        first="state survey binary; minimize 0.5 * survey",
    ),
    lottery(
        "a-set-depends-on-a-state-in-any-way",
        6.7,
        "minmax { total_variation() <= 0.8 / 2^effort }",
        first="state effort integer, >= 0, <= 2; minimize 1.2 * effort",
    ),
    lottery(
        "a-state-in-a-block-is-the-incoming-one",
        4.2,
        "state survey binary; survey == 0; minmax { total_variation() <= 0.4 - 0.4 * survey }",
        first="state survey binary; minimize 0.5 * survey",
    ),
    lottery(
        "a-decision-that-empties-the-set-is-forbidden",
        5.5,
        "minmax { P(1) >= 0.5 + 0.6 * x }",
        first="state x binary; minimize -100 * x",
    ),
    lottery("every-decision-empties-the-set", "infeasible", "minmax { P(1) >= 1.1 + x }", first="state x binary"),
]


@each(SCENARIOS + ZERO_PROBABILITY + RISK + ATTITUDES + AMBIGUITY)
def test_value(row):
    row.check()


def test_a_random_first_stage_has_decisions_for_each_outcome():
    result = drolang.parse("stage 1 { scenario d in {2, 5}; var y >= 3 * d; minimize y }").solve()
    assert result.first_stage == [close({"d": 2, "y": 6}), close({"d": 5, "y": 15})]


def test_a_distance_over_no_entries_is_zero_so_nature_is_free():
    second = "scenario w in 1..2, r[{}] in 1..2; minmax { wasserstein(r) <= 0 }; minimize w"
    assert drolang.parse(f"stage 1 {{}}\nstage 2 {{ {second} }}").solve().objective == close(2)
