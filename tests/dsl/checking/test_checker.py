"""The rules that need no data. In a faulty model, `@` marks where its one error must point."""

import pytest

from drolang.dsl.checking.checker import check
from drolang.dsl.errors import Source
from drolang.dsl.limits import Limits
from drolang.dsl.parsing.parser import parse_model

DATA = "set I = 1..3; param c[I] = [1, 2, 3]; param flag\n"


def diagnose(text, severity="error"):
    return [each for each in check(parse_model(Source("m.dro", text))) if each.severity == severity]


def second(body):
    """A model whose first stage leaves the state `s`."""
    return f"stage 1 {{ state s binary; var gone; scenario m in I }}\nstage t in 2..3 {{ {body} }}"


def random(body):
    return second(f"scenario w in I; {body}")


VALID = [
    "let twice[i in I] = 2 * c[i]; param sum = 1; param E = sum(sum for i in I)",
    "param p[i in I, j in I if i < j] in 0..i default j ~ randint(i, j)",
    "param p[I, I] = [[i + j for j in I] for i in I]",
    second("s: s <= prev(s, 2); sum(c[i] for i in I) <= sum(c[i] for i in I)"),
    second("let before = prev(x[1]); state x[I]; x[1] >= before"),
    second("state s binary, >= 0; let used = 2 * s; used >= prev(used) + prev(c[1] * s)"),
    second("if t == 2 { state x } else { minimize x }"),
    second("if t > 2 { x <= 1 }; if t == 2 { state x }"),
    second("if flag { let a = 1 } else if t > 2 { let a = 2 } else { var a }; a <= 1"),
    second("if flag { let a = 1; minimize a }; if not flag { let a = 2; minimize a }"),
    second("if flag { var a } else { let a = 1 }; if not flag { var y <= a }"),
    second("var y; let a = y if flag else 1; if not flag { var z <= a }"),
    second("if flag { scenario w in I; minmax { } } else { scenario w in {1}; minmin { } }; c[w] <= 1"),
    second("for i in I { let a = i; a <= 1 }; for i in I { let a = i; a <= 2 }; let a = 3"),
    second("scenario m in I if m >= prev(m) prob c[prev(m)]; minmax { P(prev(m)) >= 0.1 }; var y[1..prev(m)]"),
    second("scenario r[i in I] in 0..c[i] prob prod(r[i] for i in I); r[1] <= prev(r[1])"),
    second("random d[I] within [0, 1]; minmax { cumulative(d[1]) + prev(d[2]) <= 1 }; minimize d[1]"),
    random("var y <= c[w]; if w > 1 { y <= 1; for i in I { let a = i; y <= a } }"),
    random("minmax { let gap = c[w] - s; E(gap^2) <= exp(s) * nominal(1) dual 5; if s { P(1) <= c[s + 1] } }"),
    random("let radius = 1 if prev(s) else 2; minmax { kl() <= radius + s }; state s binary"),
    random("let carried = 2 * s; minmax { chi2() <= carried }"),
    random("minmax { ellipsoid([E(w) for i in I], [i == j for i in I, j in I]) <= 1; psd(E(w) for i in I, j in I) }"),
    random("minmax { disjunction d { case a { P(1) == 1 } case b { } }; P(2) <= d.b }"),
    random("let seen = c[w]; random d = seen within [0, 9]; minmax { wasserstein(d, norm = inf) <= 1 }; minimize d"),
    second("for i in I { disjunction a { case p { disjunction b { case q { } } } } }; minimize a[1].p + b[1].q"),
    second("follower f { var y; y <= s dual 2; maximize y }; var y; let cost = 2 * f; minimize cost + y"),
    "let deep = " + "abs(" * (Limits().depth - 3) + "1" + ")" * (Limits().depth - 3),
]

FAULTY = [
    # Names
    ("param p = @flagg", "did you mean `flag`"),
    ("param p = @q; param q = 1", "used before it is declared"),
    ("param p = @p + 1", "used before it is declared"),
    ("param p = @pi", "`pi( )`"),
    ("param p = sum(c[i] for i in I) + c[@i]", "`for i in ...` missing"),
    ("param @flag", "already in use as a parameter"),
    ("param p = sum(1 for @c in I)", "already in use"),
    ("param p = sum(1 for i in I, @i in I)", "already in use as an index"),
    ("param p = @I[1]", "takes no subscripts"),
    (second("@gone <= 1"), "`state gone`"),
    (second("@m <= 1"), "`prev(m)`"),
    (second("var @s"), "already in use as a state"),
    (second("@s <= 1; state s binary"), "incoming value is `prev(s)`"),
    (second("state x; @state x"), "already declares"),
    (second("@state s integer"), "was declared binary"),
    (second("@state s[I] binary"), "another index set"),
    (second("if flag { let a = 1 } else { @a <= 1 }"), "another branch"),
    (second("if flag { let a = 1 }; let @a = 2"), "already in use"),
    (second("for i in I { let a = i }; @a <= 1"), "local to the `for` block"),
    (second("disjunction { case { let a = 1 } case { @a <= 1 } }"), "local to the case"),
    (second("follower f { var y; maximize y }; @y <= 1"), "local to the follower"),
    # Calls
    ("param p = @sqr(2)", "did you mean `sqrt`"),
    ("param p = @c(2)", "square brackets"),
    ("param p = @normal(0, 1)", "`param x[I] ~ normal(mean, sd)`"),
    ("param p = @log(8, 2)", "takes 1 argument, but has 2"),
    ("param p = @max()", "at least 1 argument"),
    ("param p = @sum(c[1])", "needs a `for`"),
    ("param p = @abs(i for i in I)", "takes no `for`"),
    ("param p = @round(2, digits = 1)", "no argument named `digits`"),
    ("param p ~ @normall(0, 1)", "did you mean `normal`"),
    ("param p ~ @uniform(1)", "takes 2 arguments"),
    ("param p ~ @gauss(0, 1)", "no distribution `gauss`"),
    ("param p = sum(i for i in @[1, 2])", "in braces"),
    (second("var y; @prev(c[1]) <= y"), "not a state"),
    (second("var y; prev(s + @y) <= 1"), "`y` is not a state"),
    (second("var y; let a = y; prev(@a) <= 1"), "`a` uses `y`"),
    (second("@prev(m, 2) <= 1"), "one stage back"),
    (random("random d = w; @prev(d) <= 1"), "not a state"),
    # Data
    (second("var y <= @s"), "a bound must be data"),
    (second("state s binary, >= prev(@s)"), "as a constraint"),
    (second("var y; let a = y + 1; c[@a] <= 1"), "`a` uses `y`, which is a decision, but a subscript"),
    (second("var y; if @y > 0 { }"), "a condition must be data"),
    (second("minimize 1 if @s else 2"), "a condition must be data"),
    (second("sum(i for i in {@s}) <= 1"), "member of a set"),
    (second("scenario w in I prob @s"), "a probability must be data"),
    (second("minimize sqrt(@s)"), "the argument of `sqrt`"),
    (second("minimize 1 / @s"), "a divisor"),
    (second("var y initial @1"), "only a state"),
    (random("var y[1..@w]"), "the same for all outcomes"),
    (random("risk cvar(1 / @w)"), "the same for all outcomes"),
    (random("random d = w within [0, 9]; minimize d + @w"), "only for samples"),
    # Places
    ("@var x", "belongs inside a stage"),
    ("@flag <= 1", "belongs inside a stage"),
    (second("@param p = 1"), "top level"),
    (second("for i in I { @var y }"), "index list"),
    (second("disjunction { case { @minimize s } }"), "inside this case"),
    (second("follower f { @state y; maximize 1 }"), "inside this follower"),
    (second("follower f { for i in I { @disjunction { case { } } }; maximize 1 }"), "inside this follower"),
    (random("minmax { @var y }"), "inside this ambiguity block"),
    (random("let high = w > 1; if high { @var y }"), "depends on the outcome"),
    (second("s <= 1 dual @3"), "`dual` applies only"),
    # One of each
    (second("minimize s; if flag { @minimize 2 }"), "at most one objective"),
    (random("@scenario v in I"), "at most one `scenario`"),
    (random("minmax { }; @minmin { }"), "at most one ambiguity block"),
    (random("risk cvar(0.5); @risk cvar(0.9)"), "at most one `risk`"),
    ("stage 1 { minimize 1 }; stage 2 { @maximize 1 }", "one direction"),
    (random("@minmax { }; maximize s"), "`maxmin`"),
    ("stage 1 { minmax { } }; stage 2 { @maxmax { } }", "`minmin`"),
    # Ambiguity
    (random("minimize @E(w)"), "only in an ambiguity block"),
    (random("@psd(1 for i in I, j in I)"), "only in an ambiguity block"),
    (random("minmax { @psd(1 for i in I, j in I) >= 0 }"), "constraint by itself"),
    (random("minmax { P(@w) <= 1 }"), "only inside `E( )`"),
    (random("random d = c[w]; minmax { kl() <= @d }"), "`d` uses `w`"),
    (random("var y; minmax { kl() <= @y }"), "decided in this stage"),
    (random("state s binary; let r = s; minmax { kl() <= @r }"), "`r` uses `s`"),
    (random("minmax { E(@E(w)) <= 1 }"), "chosen by nature"),
    (random("minmax { let e = E(w); if @e > 1 { } }"), "chosen by nature"),
    (random("minmax { wasserstein(w, norm = @3) <= 1 }"), "1, 2 or `inf`"),
    (random("minmax { }; @random d = w"), "before the ambiguity block"),
    (second("@random d within [0, 1]; scenario w in I"), "needs a sample value"),
    (second("random d within [0, 1]; @minmin { }"), "`minmax`"),
    # Disjunctions and followers
    (second("disjunction d { case left { } }; minimize @d.lefft"), "did you mean `left`"),
    (second("disjunction d { case left { } }; minimize @d"), "`d.left`"),
    (second("minimize @s.left"), "only a disjunction has cases"),
    (second("disjunction { case a { }; @case a { } }"), "already has a case"),
    (second("@disjunction { }"), "at least one `case`"),
    (second("@follower f { var y }"), "has no objective"),
    (second("follower f { maximize 1; @minimize 2 }"), "a follower has at most one objective"),
    (second("follower f { maximize 1 }; @f <= 1"), "only in the stage's objective"),
    (second("follower f { maximize 1 }; let a = f; @a <= 1"), "only in the stage's objective"),
]


@pytest.mark.parametrize("text", VALID)
def test_valid_models(text):
    assert diagnose(DATA + text) == []


@pytest.mark.parametrize(("marked", "words"), FAULTY)
def test_faulty_models(marked, words):
    (error,) = diagnose(DATA + marked.replace("@", ""))
    assert words in f"{error.message} {error.hint}"
    assert error.where.start == len(DATA) + marked.index("@")


def test_errors_come_in_the_order_of_the_text_and_once_a_line():
    errors = diagnose("stage 1 {\n  one + one <= two for i in Three\n  minimize one\n}")
    found = [(error.where.line, error.where.text) for error in errors]
    assert found == [(2, "one"), (2, "two"), (2, "Three"), (3, "one")]


def test_unused_names_are_warned_of():
    text = """
        set Idle; set Used; param idle; param used
        stage 1 { state kept; state lost; var spare[Used]; let a = used; scenario w in Used }
        stage 2 { state kept; minimize prev(kept) }
    """
    assert [warning.message for warning in diagnose(text, "warning")] == [
        "the set `Idle` is never used",
        "the parameter `idle` is never used",
        "the state `lost` is never used",
        "the variable `spare` is never used",
        "the named expression `a` is never used",
    ]


def test_a_misspelt_name_is_not_also_unused():
    assert diagnose("param limit = 1; stage 1 { minimize limmit }", "warning") == []
