"""The judge itself: its reference agrees with the oracle's, and it notices false claims."""

import math
from dataclasses import replace
from types import SimpleNamespace

import oracle
import pytest

import drolang
from units.changes import Change
from units.families import draw_model
from units.reference import least_cost
from units.verdicts import judge
from units.writing import text_of


@pytest.mark.parametrize("family", ["discrete", "continuous"])
@pytest.mark.parametrize("seed", range(6))
def test_on_ordinary_numbers_the_two_references_agree(family, seed):
    spec = draw_model(family, seed, Change()).spec
    value = oracle.value(spec)
    assert least_cost(spec) == pytest.approx(math.inf if value is None else spec.sign * value)


@pytest.fixture(scope="module")
def solved():
    model = draw_model("mixed", 2, Change())
    return model, drolang.parse(text_of(model.spec, Change())).solve()


@pytest.mark.parametrize(
    ("status", "objective", "bound", "verdict"),
    [
        ("optimal", 0, 0, "OK"),
        ("limit", 1, -1, "SHORT"),
        ("optimal", 0.1, 0, "WRONG"),
        ("limit", -0.1, -1, "WRONG"),
        ("limit", 1, 0.1, "WRONG"),
        ("infeasible", 0, 0, "WRONG"),
    ],
)
def test_a_claim_is_held_to_the_reference(solved, status, objective, bound, verdict):
    model, result = solved
    objective, bound = (result.objective + model.spec.sign * shift for shift in (objective, bound))
    assert judge(model, Change(), replace(result, status=status, objective=objective, bound=bound))[0] == verdict


@pytest.mark.parametrize(("extra", "reason"), [(1, "the policy is worth"), (-1, "the policy fails")])
def test_a_policy_that_pays_too_much_or_breaks_a_row_is_wrong(solved, extra, reason):
    model, result = solved

    def decide(*arguments, **keywords):
        decision = result.policy.decide(*arguments, **keywords)
        values = {name: value + extra * (name == "short") for name, value in decision.to_dict().items()}
        return SimpleNamespace(state=decision.state, to_dict=lambda: values)

    verdict, found = judge(model, Change(), replace(result, _policy=SimpleNamespace(method="cuts", decide=decide)))
    assert verdict == "WRONG" and found.startswith(reason)
