"""The incumbent only improves, and the context stops by its rules."""

from math import inf

import pytest

from drolang.backends.policies.ruled import RulePolicy
from drolang.backends.run.context import Context
from drolang.backends.run.incumbent import ContradictionError, Incumbent
from drolang.backends.run.options import Options
from drolang.compiler.ir.graph import Money
from drolang.solvers import Stop


def test_a_worse_offer_changes_nothing():
    incumbent, (good, bad) = Incumbent(Money(), 1e-6), (RulePolicy(rules=()) for _ in range(2))
    for value, policy, bound in (inf, bad, 1), (5, good, 3), (6, bad, 2), (inf, bad, -inf):
        incumbent.offer_policy(value, policy)
        incumbent.offer_bound(bound)
    assert (incumbent.bound, incumbent.objective, incumbent.policy, incumbent.is_optimal) == (3, 5, good, False)


def test_a_bound_that_a_policy_beats_is_withdrawn():
    incumbent = Incumbent(Money(), 1e-6)
    incumbent.offer_bound(3)
    with pytest.raises(ContradictionError):
        incumbent.offer_policy(2, RulePolicy(rules=()))
    assert (incumbent.bound, incumbent.objective) == (-inf, 2)


@pytest.mark.parametrize(
    ("money", "caveat", "is_optimal"),
    [(Money(), None, True), (Money(), "unproven", False), (Money(1, 1e6, -1e6), None, False)],
)
def test_optimal_needs_a_proof_and_a_small_gap_in_both_moneys(money, caveat, is_optimal):
    incumbent = Incumbent(money, 1e-6)
    incumbent.offer_bound(1 - 1e-7)
    incumbent.offer_policy(1, RulePolicy(rules=(), caveat=caveat))
    assert incumbent.is_optimal == is_optimal


def test_an_added_rule_stops_the_method():
    context = Context(Options(), "cuts", Money())
    context.stopping_rules.append(lambda incumbent, log: "limit" if log.iterations == 3 else None)
    with pytest.raises(Stop, match="limit"):
        for _ in range(5):
            context.finish_iteration()
    assert context.log.iterations == 3
