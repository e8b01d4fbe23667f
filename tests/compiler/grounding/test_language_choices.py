"""Disjunctions and followers."""

from compiler.grounding.language_rows import Example, each

DISJUNCTIONS = [
    Example(
        "unnamed-disjunction-and-cases",
        6,
        """
        stage 1 {
          var y >= 3, <= 9
          disjunction { case { y <= 2 }; case { y >= 6 } }
          minimize y
        }""",
    ),
    Example(
        "exactly-one-case-is-chosen-even-if-both-hold",
        12,
        """
        stage 1 {
          var y >= 0, <= 9
          disjunction pick { case a { y >= 1 }; case b { y >= 2 } }
          maximize y + 2 * pick.a + 3 * pick.b
        }""",
        {"pick.a": 0, "pick.b": 1},
    ),
    Example(
        "a-case-may-be-empty-or-impossible",
        4,
        """
        stage 1 {
          var y >= 1, <= 9
          disjunction pick { case never { 2 <= 1 }; case free { } }
          minimize y + 3 * pick.free
        }""",
        {"pick.never": 0},
    ),
    Example(
        "no-case-can-hold",
        "infeasible",
        "stage 1 { var y >= 3, <= 5; disjunction { case { y <= 2 }; case { y >= 6 } }; minimize y }",
    ),
    Example(
        "indexed-disjunctions-and-cases",
        13,
        """
        param start[1..2] = [1, 5]
        param rate[1..2] = [3, 1]
        stage 1 {
          var power[1..2] >= 0, <= 20
          disjunction mode[g in 1..2] {
            case off { power[g] == 0 }
            case on[l in 1..2] { 4 * l <= power[g] <= 4 * l + 1 }
          }
          power[1] + power[2] >= 6
          minimize sum(start[g] * (1 - mode[g].off) + rate[g] * power[g] for g in 1..2)
        }""",
        {"mode[1].off": 1, "mode[2].on[1]": 0, "mode[2].on[2]": 1, "power[2]": 8},
    ),
    Example(
        "indicators-in-a-constraint",
        9,
        """
        stage 1 {
          var y[1..2] >= 0, <= 9
          disjunction mode[i in 1..2] { case low { y[i] <= 1 }; case high { y[i] <= 4 * i } }
          mode[1].high + mode[2].high <= 1
          maximize y[1] + y[2]
        }""",
        {"mode[2].high": 1},
    ),
    Example(
        "for-if-and-a-local-let-in-a-case",
        5,
        """
        stage 1 {
          var y[1..3] >= 0, <= 9
          disjunction {
            case { let k = 2; for i in 1..3 { if i != 2 { y[i] >= k + (i == 3) } } }
            case { let k = 6; y[2] >= k }
          }
          minimize sum(y[i] for i in 1..3)
        }""",
    ),
    Example(
        "a-for-repeats-a-disjunction",
        6,
        """
        stage 1 {
          var y >= 1.5, <= 9
          for i in {2, 5} { disjunction { case { y <= i - 3 }; case { y >= i + 1 } } }
          minimize y
        }""",
    ),
    Example(
        "a-nested-case-needs-its-parent",
        4.5,
        """
        stage 1 {
          var y >= 0, <= 9
          disjunction outer {
            case a {
              y >= 3
              disjunction inner { case p { y >= 1 }; case q { y >= 4 } }
            }
            case b { y >= 6 }
          }
          minimize y + 2 * inner.p + 0.5 * inner.q
        }""",
        {"outer.a": 1, "inner.p": 0, "inner.q": 1},
    ),
    Example(
        "a-nested-disjunction-chooses-nothing-without-its-parent",
        1,
        """
        stage 1 {
          var y >= 0, <= 9
          disjunction outer {
            case a { disjunction inner { case p { y >= 7 }; case q { y >= 8 } } }
            case b { y >= 1 }
          }
          minimize y - 2 * inner.p - 2 * inner.q
        }""",
        {"outer.b": 1, "inner.p": 0, "inner.q": 0},
    ),
    Example(
        "enclosing-indices-come-first",
        9,
        """
        stage 1 {
          var y[1..2] >= 0, <= 30
          disjunction outer[g in 1..2] {
            case off { }
            case on[l in 3..4] {
              disjunction inner[k in 5..5] { case up { y[g] >= g + l + k }; case down { } }
            }
          }
          inner[1, 3, 5].up == 1
          minimize y[1] + 2 * y[2]
        }""",
        {"outer[1].on[3]": 1},
    ),
    Example(
        "the-case-follows-the-outcome-and-the-incoming-state",
        5.5,
        """
        stage 1 { state size >= 0, <= 9; minimize 0.5 * size }
        stage 2 {
          scenario d in {3, 9}
          disjunction plan { case own { size >= d }; case hire { } }
          minimize 5 * plan.hire + 1.5
        }""",
        {"size": 3},
    ),
    Example(
        "a-function-of-variables-in-a-case",
        7,
        """
        stage 1 {
          var y >= 0, <= 9
          disjunction { case { abs(y - 2) <= 1 }; case { abs(y - 6) <= 1 } }
          maximize y
        }""",
    ),
]


def smuggler(name: str, expected: float, objective: str, first_stage: dict, promise: str = "") -> Example:
    """The follower earns 10, or 2 if the leader has set a guard."""
    text = f"""
        stage 1 {{
          var guard binary
          follower haul {{
            var load >= 0
            3 * load <= 15 - 12 * guard {promise}
            maximize 2 * load
          }}
          {objective}
        }}"""
    return Example(name, expected, text, first_stage)


FOLLOWERS = [
    smuggler("opposing-follower", 5, "minimize 3 * guard + haul", {"guard": 1, "haul": 2}),
    smuggler("opposing-follower-left-alone", 10, "minimize 9 * guard + haul", {"guard": 0, "haul": 10}),
    smuggler("aligned-follower", 11, "maximize 9 * guard + haul", {"guard": 1, "haul": 2}),
    smuggler("a-negative-constant-makes-a-follower-oppose", -4, "maximize -3 * guard - 0.5 * haul", {"haul": 2}),
    smuggler("a-negative-constant-aligns-a-follower", -20, "minimize 3 * guard - 2 * haul", {"haul": 10}),
    smuggler("promised-dual", 5, "minimize 3 * guard + haul", {"guard": 1}, "dual 1"),
    smuggler("leading-dual-continues", 5, "minimize 3 * guard + haul", {"guard": 1}, "\n dual 1"),
    Example(
        "a-continuous-decision-in-the-objective-of-a-follower",
        2,
        """
        stage 1 {
          var toll >= 0, <= 4
          follower trip {
            var road >= 0
            var ferry >= 0
            road + ferry == 1
            minimize (1 + toll) * road + 3 * ferry
          }
          maximize trip - 0.5 * toll
        }""",
        {"toll": 2, "trip": 3},
    ),
    Example(
        "let-for-if-and-dual-after-for",
        8,
        """
        stage 1 {
          var shut[1..3] binary
          sum(shut[i] for i in 1..3) <= 1
          follower gain {
            var take[1..3] >= 0
            let total = sum(i * take[i] for i in 1..3)
            take[i] <= 3 * (1 - shut[i]) for i in 1..3 dual 3
            for i in 1..3 { if i > 1 { take[i] <= 4 - i + (i == 2) / 2 } }
            maximize total + 2
          }
          minimize gain
        }""",
        {"shut[2]": 1, "gain": 8},
    ),
    Example(
        "free-variables-and-equations",
        -1,
        """
        stage 1 {
          var shift integer, >= 0, <= 2
          follower level {
            var a
            var b <= 1
            a - b == -shift - 1 dual 1
            maximize a
          }
          minimize level + 0.5 * shift
        }""",
        {"shift": 2, "level": -2},
    ),
    Example(
        "integer-follower",
        5,
        """
        stage 1 {
          var guard binary
          follower haul { var crates integer, >= 0; 2 * crates <= 5 - 2 * guard; maximize 3 * crates }
          minimize 2 * guard + haul
        }""",
        {"guard": 1, "haul": 3},
    ),
    Example(
        "two-followers",
        2,
        """
        stage 1 {
          var n integer, >= 0, <= 3
          follower high { var a; a <= 5 - n; maximize a }
          follower low { var b; b >= 2 * n; minimize b }
          minimize high + 0.25 * low - 1.5
        }""",
        {"n": 3, "high": 2, "low": 6},
    ),
    Example(
        "a-follower-needs-to-be-feasible-only-for-allowed-decisions",
        2,
        """
        stage 1 {
          var shut[1..2] binary
          shut[1] + shut[2] <= 1
          follower trip {
            var use[1..2] >= 0
            use[i] <= 1 - shut[i] for i in 1..2
            use[1] + use[2] == 1
            minimize use[1] + 2 * use[2]
          }
          maximize trip
        }""",
        {"shut[1]": 1},
    ),
    Example(
        "a-follower-sees-the-outcome-and-the-incoming-state",
        5.5,
        """
        stage 1 { state guard binary; minimize 2 * guard }
        stage 2 {
          scenario d in {2, 10}
          minmax { total_variation() <= 0.5 }
          follower haul { var load >= 0, <= d; load <= 10 - 6 * guard; maximize load }
          minimize haul
        }""",
        {"guard": 1},
    ),
]


@each(DISJUNCTIONS + FOLLOWERS)
def test_value(row):
    row.check()
