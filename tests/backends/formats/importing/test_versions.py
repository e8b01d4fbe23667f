"""StochOptFormat as other tools write it, and as they read it."""

import json

import pytest
from backends.formats.importing.files import markov, sof, value_of

import drolang


def first_version():
    """The graph `markov`, with a list of edges, a subproblem in each node, and the early names of MathOptFormat."""
    text = json.dumps(markov()).replace('"type": "Variable", "name"', '"type": "SingleVariable", "variable"')
    document = json.loads(text.replace('"type"', '"head"'))
    subproblems, sources = document.pop("subproblems"), {"0": document["root"], **document["nodes"]}
    edges = [{"from": a, "to": b, "probability": p} for a in sources for b, p in sources[a].pop("successors").items()]
    for node in document["nodes"].values():
        node.update(subproblems[node["subproblem"]])
    root = {"name": "0", "state_variables": {"stock": {"initial_value": 1.25}}}
    return document | {"version": {"major": 0, "minor": 1}, "root": root, "edges": edges, "test_scenarios": []}


def test_every_layout_has_the_same_value(tmp_path):
    expected, named = value_of(sof(tmp_path, markov())), markov()
    named["root"]["name"] = "0"
    for document in (named, named | {"version": {"major": 0, "minor": 1}}, first_version()):
        assert value_of(sof(tmp_path, document)) == pytest.approx(expected)


@pytest.mark.parametrize(("start", "words"), [("0", "given twice"), ("nowhere", "no node `nowhere`")])
def test_a_wrong_edge_is_refused(tmp_path, start, words):
    document = first_version()
    document["edges"].append({"from": start, "to": "start", "probability": 0.5})
    with pytest.raises(drolang.DataError, match=words):
        drolang.import_model(sof(tmp_path, document))


def test_each_objective_term_is_written_with_its_own_random_variable(tmp_path):
    model = """
    stage 1 {
      scenario w in 1..2
      random price = 2 * w
      var a >= price
      var b >= 1
      minimize price * a + price * b + price
    }
    """
    drolang.parse(model).write(path := tmp_path / "shop.sof.json")
    (stage,) = json.loads(path.read_text())["subproblems"].values()
    cost = stage["subproblem"]["objective"]["function"]
    used = [term["variable_1"] for term in cost["quadratic_terms"]] + [t["variable"] for t in cost["affine_terms"]]
    assert len(set(used) & set(stage["random_variables"])) == 3
    assert value_of(path) == pytest.approx((8 + 24) / 2)
