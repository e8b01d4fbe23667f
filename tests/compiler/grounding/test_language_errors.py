"""Wrong models are refused, with the line at fault and the modeller's own names."""

from dataclasses import dataclass

import pytest
from compiler.grounding.language_rows import each

import drolang

MARK = "@"


@dataclass(frozen=True)
class Mistake:
    """A wrong model. `@` marks the line at fault, or each line that could fairly be blamed."""

    name: str
    words: str
    text: str
    data: dict[str, object] | None = None


def in_data(name: str, words: str, lines: str, data: dict | None = None) -> Mistake:
    """A mistake in lines that end by declaring the parameter `answer`."""
    return Mistake(name, words, f"# data\n{lines}\nstage 1 {{ var y >= answer; minimize y }}", data)


def in_stage(name: str, words: str, lines: str) -> Mistake:
    return Mistake(name, words, f"stage 1 {{\nvar amount >= 0, <= 9\n{lines}\nminimize amount\n}}")


def in_block(name: str, words: str, lines: str) -> Mistake:
    return in_stage(name, words, f"scenario demand in {{1, 2}}\n{lines}")


def with_follower(name: str, words: str, lines: str) -> Mistake:
    return Mistake(name, words, f"stage 1 {{\nvar guard binary\nvar effort >= 0, <= 1\n{lines}\n}}")


TEXT = [
    in_data("stray-character", "$", "@param answer = 3 $ 4"),
    in_data("unclosed-string", "", '@param answer = size({"oak})'),
    in_data("reserved-word-as-a-name", "state", "@param state = 1\nparam answer = 1"),
    in_data("unknown-name", "prize", "param price = 1\n@param answer = prize"),
    in_data("case-matters", "Price", "param price = 1\n@param answer = Price"),
    in_data("use-before-declaration", "price", "@param answer = price\nparam price = 1"),
    in_data("declared-twice", "price", "param price = 1\n@param price = 2\nparam answer = price"),
    in_data("index-shadows-a-parameter", "price", "param price = 1\n@param answer = sum(price for price in 1..2)"),
    in_data("index-shadows-an-index", "item", "@param answer = sum(sum(item for item in 1..2) for item in 1..2)"),
    in_data("unknown-function", "tanh", "@param answer = tanh(1)"),
]

DATA = [
    in_data("repeated-member", "oak", '@set Kinds = {"oak", "ash", "oak"}\nparam answer = size(Kinds)'),
    in_data("repeated-member-as-a-float", "27", "@set Sizes = {27, 27.0}\nparam answer = size(Sizes)"),
    in_data("member-outside-within", "Links 77", "@set Links within (1..2) * (1..2) = {(1, 77)}\nparam answer = 1"),
    in_data("set-without-data", "Kinds", "@set Kinds\n@param answer = size(Kinds)"),
    in_data("parameter-without-data", "price", "@param price\n@param answer = price"),
    in_data("value-outside-in", "ball loose", '@param ball in {"tight", "wide"} = "loose"\nparam answer = 1'),
    in_data("supplied-value-outside-in", "answer 77", "@param answer in 1..3 = 2", {"answer": 77}),
    in_data("list-of-the-wrong-length", "price", "@param price[1..3] = [4, 6]\nparam answer = price[1]"),
    in_data("list-of-the-wrong-depth", "price", "@param price[1..2, 1..2] = [4, 6]\nparam answer = price[1, 1]"),
    in_data("list-inside-an-expression", "", "@param price[1..2] = 2 * [4, 6]\nparam answer = price[1]"),
    in_data("subscript-outside-its-set", "price 77", "param price[1..2] = [4, 6]\n@param answer = price[77]"),
    in_data(
        "subscript-outside-despite-a-default", "price 77", "param price[1..2] default 0\n@param answer = price[77]"
    ),
    in_data("too-many-subscripts", "price", "param price[1..2] = [4, 6]\n@param answer = price[1, 1]"),
    in_data("missing-entry", "price 77", "param price[{1, 77}]\n@param answer = price[77]", {"price": {1: 4}}),
    in_data("arithmetic-on-a-string", "", 'param kind = "oak"\n@param answer = kind * 2'),
    in_data("division-by-zero", "", "param count = 0\n@param answer = 1 / count"),
    in_data("unknown-distribution", "cauchy", "@param answer ~ cauchy(0, 1)"),
]

STAGES = [
    Mistake("stages-start-at-one", "", "# stages\n@stage 2 { minimize 1 }"),
    Mistake("a-stage-is-skipped", "", "stage 1 { minimize 1 }\n@stage 3 { minimize 1 }"),
    Mistake("stages-overlap", "", "stage t in 1..2 { minimize 1 }\n@stage 2 { minimize 1 }"),
    Mistake("a-variable-ends-with-its-stage", "amount", "stage 1 { var amount >= 0 }\n@stage 2 { minimize amount }"),
    Mistake("two-directions", "", "stage 1 { minimize 1 }\n@stage 2 { maximize 1 }"),
    Mistake("two-objectives", "", "stage 1 {\nminimize 1\n@minimize 2\n}"),
    Mistake(
        "a-state-changes-type",
        "stock",
        "stage 1 { state stock binary }\n@stage 2 { state stock >= 0, <= 1; minimize stock }",
    ),
    Mistake(
        "a-state-changes-index-set",
        "stock",
        "stage 1 { state stock[1..2] binary }\n@stage 2 { state stock[1..3] binary; minimize stock[1] }",
    ),
    in_stage("variable-subscript-outside-its-set", "load 77", "var load[1..2]\n@load[i] >= 0 for i in {1, 77}"),
    in_stage("prev-of-a-variable", "amount", "@amount >= prev(amount)"),
    in_stage("a-bound-is-data", "amount", "@var load <= amount"),
    in_stage("step-needs-bounds", "load", "@var load step 0.5"),
    in_stage("conditional-without-parentheses", "parenthes", "@amount >= 1 if 2 > 1 else 3"),
    in_stage("conditional-bound-without-parentheses", "parenthes", "@var load >= 1 if 2 > 1 else 3"),
    in_stage("strict-inequality", "", "@amount > 1"),
    in_stage("a-condition-is-data", "amount", "@if amount >= 1 { amount >= 2 }"),
    in_stage("a-filter-is-data", "amount", "@amount >= i for i in 1..2 if amount >= 1"),
    in_stage("data-function-of-a-variable", "sqrt amount", "@sqrt(amount) >= 1"),
    in_stage("division-by-a-variable", "amount", "@1 / amount <= 2"),
    in_stage("product-of-continuous-variables", "amount price", "var price >= 0, <= 1\n@amount * price >= 1"),
    in_stage("product-with-an-unbounded-factor", "open flow", "var open binary\nvar flow\n@open * flow >= amount"),
    in_stage("product-of-an-unbounded-integer", "amount count", "var count integer\n@count * amount >= 1"),
    in_stage("a-let-ends-with-its-for", "least", "for i in 1..2 { let least = i }\n@amount >= least"),
    in_stage("a-let-ends-with-its-case", "least", "disjunction { case { let least = 1 } }\n@amount >= least"),
    in_stage("a-variable-in-a-for", "", "for i in 1..2 {\n@var load\n}"),
]

OUTCOMES = [
    in_stage("probabilities-do-not-sum-to-one", "0.8", "@scenario demand in {1, 2} prob 0.4"),
    in_stage("probabilities-miss-one-narrowly", "", "@scenario demand in {1, 2} prob 0.50001"),
    in_stage("negative-probability", "", "@scenario demand in {-1, 2} prob demand"),
    in_stage("no-outcomes", "", "@scenario demand in 1..0"),
    in_stage("two-scenarios", "", "scenario demand in {1, 2}\n@scenario price in {1, 2}"),
    in_stage("no-previous-outcome", "demand", "scenario demand in {1, 2}\n@amount >= prev(demand)"),
    in_block("index-set-depends-on-the-outcome", "demand", "@var load[1..demand]"),
    in_block("declaration-under-a-random-if", "", "@if demand == 1 {\n@var load\n}"),
    in_block("cvar-level-above-one", "1.5", "@risk cvar(1.5)"),
    in_block("cvar-under-a-receptive-block", "", "@minmin { }\n@risk cvar(0.5)"),
]

AMBIGUITY = [
    in_block("two-blocks", "", "minmax { }\n@minmax { }"),
    in_stage("block-before-its-scenario", "", "@minmax { }\n@scenario demand in {1, 2}"),
    Mistake("block-against-the-direction", "maxmin", "stage 1 {\nscenario d in {1, 2}\n@maxmin { }\n@minimize d\n}"),
    in_block("negative-radius", "", "minmax {\n@total_variation() <= -0.1\n}"),
    in_block("set-that-is-always-empty", "", "@minmax { E(demand) >= 3 }"),
    in_block("unknown-norm", "norm", "minmax {\n@wasserstein(demand, norm = 3) <= 1\n}"),
    in_block("scenario-index-outside-e", "demand", "minmax {\n@P(1) <= demand / 2\n}"),
    in_block("probability-of-no-outcome", "77", "minmax {\n@P(77) <= 0.5\n}"),
    in_block("product-of-expectations", "", "minmax {\n@E(demand) * E(demand) <= 3\n}"),
    in_block("expectation-outside-a-block", "", "@amount >= E(demand)"),
    in_block("decision-of-the-stage-in-a-block", "amount", "minmax {\n@P(1) <= amount\n}"),
    in_block("let-of-a-decision-in-a-block", "share", "let share = amount / 9\nminmax {\n@P(1) <= share\n}"),
    Mistake(
        "continuous-state-in-a-block",
        "effort",
        "stage 1 { state effort >= 0, <= 1 }\nstage 2 { scenario d in 1..2\n@minmax { P(1) >= effort }\nminimize d }",
    ),
]

CHOICES = [
    in_stage("unknown-case", "idle", "disjunction mode { case on { }; case off { } }\n@amount >= mode.idle"),
    in_stage("repeated-case", "idle", "disjunction mode {\ncase idle { }\n@case idle { }\n}"),
    in_stage("a-variable-in-a-case", "", "disjunction {\ncase {\n@var load\n}\n}"),
    with_follower(
        "follower-value-in-a-constraint",
        "haul",
        "follower haul { var load <= 1; maximize load }\n@haul <= 1\nminimize haul",
    ),
    with_follower(
        "follower-value-times-a-variable",
        "haul",
        "follower haul { var load <= 1; maximize load }\n@minimize guard * haul",
    ),
    with_follower(
        "follower-variable-outside-its-follower",
        "load",
        "follower haul { var load <= 1; maximize load }\n@minimize haul + load",
    ),
    with_follower("follower-without-an-objective", "haul", "@follower haul { var load <= 1 }\nminimize haul"),
    with_follower(
        "continuous-decision-in-a-follower-constraint",
        "effort",
        "follower haul {\nvar load\n@load <= effort\nmaximize load\n}\nminimize haul",
    ),
    with_follower(
        "infeasible-follower-shows-the-decision",
        "haul guard",
        "@follower haul { var load >= 0; load <= 1 - 2 * guard; maximize load }\nminimize haul",
    ),
    with_follower(
        "unbounded-follower-shows-the-decision",
        "haul guard",
        "@follower haul { var load >= 0; maximize (2 * guard - 1) * load }\nminimize haul - guard",
    ),
]


@each(TEXT + DATA + STAGES + OUTCOMES + AMBIGUITY + CHOICES)
def test_error(row):
    with pytest.raises(drolang.DroError) as caught:
        drolang.parse(row.text.replace(MARK, ""), data=row.data).solve()
    headline, *rest = str(caught.value).splitlines()

    marked = {n: line.lstrip(MARK) for n, line in enumerate(row.text.splitlines(), 1) if line.startswith(MARK)}
    assert any(f":{n}:" in str(caught.value) for n in marked), caught.value

    # The echo of the source line would hold the names whatever the message said.
    message = "\n".join([headline, *(line for line in rest if not line.rstrip().endswith(tuple(marked.values())))])
    assert [word for word in row.words.split() if word not in message] == [], caught.value
