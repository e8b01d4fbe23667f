"""Models on whose tree programs CBC alone calls a worse point optimal."""

import oracle
import pytest
from oracle.strategies import random_model

import drolang

TRAPS = [
    (28810, {"risk", "lag", "extreme", "follower", "markov"}, "extensive", "hull"),
    (380, {"extreme", "lag", "tight", "risk", "markov", "carried"}, "reformulation", "bigm"),
]


@pytest.mark.parametrize(("seed", "features", "method", "disjunctions"), TRAPS)
def test_cbc_gets_the_true_optimum(seed, features, method, disjunctions):
    spec = random_model(seed, 3, frozenset(features))
    result = drolang.parse(oracle.render(spec)).solve(method=method, solver="cbc", disjunctions=disjunctions)
    assert (result.status, result.objective) == ("optimal", pytest.approx(oracle.value(spec)))


@pytest.mark.parametrize(("seed", "features", "method", "disjunctions"), TRAPS)
def test_a_mip_model_gets_the_true_optimum(seed, features, method, disjunctions):
    spec = random_model(seed, 3, frozenset(features))
    model = drolang.parse(oracle.render(spec)).to_mip(disjunctions=disjunctions)
    assert (model.optimize().name, model.objective_value) == ("OPTIMAL", pytest.approx(oracle.value(spec)))
