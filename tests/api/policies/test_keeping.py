"""A save never makes a file worse."""

from dataclasses import replace
from math import inf

import pytest
from backends.parallel.test_parallel import POND

import drolang
from drolang.api.policies import keeping

CUTS = {"method": "cuts", "solver": "highs", "kernel": "off"}
GAINS = POND.replace("minimize (", "maximize -1e6 * (").replace("minmax", "maxmin").replace("1..6", "1..3")
SHORT = POND.replace("1..6", "1..3")


@pytest.mark.parametrize("text", [SHORT, GAINS], ids=["costs", "large gains"])
@pytest.mark.parametrize("resumes", [True, False])
def test_a_proven_policy_outlasts_a_short_solve_and_its_checkpoints(tmp_path, monkeypatch, text, resumes):
    monkeypatch.setattr(keeping, "_FIRST_SAVE", 0.0)
    path = tmp_path / "a.policy"
    assert drolang.parse(text).solve(method="extensive", solver="highs", save=path).status == "optimal"
    before, seen = path.read_bytes(), []

    def stop(progress):
        seen.append(path.read_bytes())
        return True

    result = drolang.parse(text + "\n").solve(**CUTS, save=path, resume=path if resumes else None, progress=stop)
    assert {*seen, path.read_bytes()} == {before}
    assert any("left as it was" in warning.message for warning in result.warnings)


def test_a_better_policy_or_one_for_another_model_is_saved(tmp_path):
    path = tmp_path / "a.policy"
    drolang.parse(SHORT).solve(**CUTS, save=path, iterations=1)
    best = drolang.parse(SHORT).solve(**CUTS, save=path, resume=path)
    assert (drolang.load_policy(path).status, drolang.load_policy(path).objective) == ("optimal", best.objective)
    other = drolang.parse(SHORT.replace("initial 3", "initial 0")).solve(**CUTS, save=path, iterations=1)
    assert drolang.load_policy(path).bound == other.bound


@pytest.mark.parametrize("is_inner", [True, False])
def test_a_better_bound_with_a_worse_objective_loses_neither(tmp_path, is_inner):
    path, model = tmp_path / "a.policy", drolang.parse(POND.replace("1..6", "1..12") if is_inner else SHORT)
    training = model.solve(**CUTS, gap=0.2 if is_inner else 0).policy.training
    old = replace(training.solved, status="limit", bound=training.solved.bound - 1)
    record = replace(old.record, tables=replace(old.record.tables, inner={}))
    assert old.is_from_inside == is_inner

    def policy_of(solved):
        return drolang.Policy(replace(training, solved=solved))

    policy_of(old).save(path)
    keeping.Keeper(path, policy_of).save(replace(training.solved, status="limit", objective=inf, record=record))
    kept, best = drolang.load_policy(path), policy_of(training.solved)
    assert (kept.objective, kept.training.solved.is_from_inside) == (best.objective, is_inner)
    assert (kept if is_inner else drolang.load_policy(tmp_path / "a.new.policy")).bound == best.bound
