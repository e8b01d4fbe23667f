"""`discount` and `repeat from`. A compiled cycle, followed for some stages, must equal a finite model written out."""

import json
from dataclasses import replace

import numpy as np
import pytest

import drolang
from drolang.backends.formats.importing.sof import draft_of_sof
from drolang.backends.formats.importing.source import Warnings
from drolang.backends.methods.extensive.method import solve_tree
from drolang.compiler.ir.graph import PolicyGraph
from drolang.compiler.lowering.bits import with_binary_states
from drolang.solvers import Solvers

STOCK = """
  scenario w in 1..2
  state x {kind}, initial 1
  var rushed >= 0, <= 9
  var made >= 0, <= 2
  x == prev(x) + made + rushed - w - (s - 1)
"""
LINEAR = STOCK.format(kind=">= 0, <= 6")
BODIES = {
    "plain": LINEAR + "minimize s * made + 5 * rushed + 0.1 * x",
    "robust": LINEAR + "maxmin { total_variation() <= 0.2 }\nmaximize -s * made - 5 * rushed",
    "lagged": LINEAR + "minimize s * made + 5 * rushed + prev(x, 3) - 0.5 * prev(x, 2)",
    "ahead": LINEAR.replace("<= 2", "<= 1 + s, ahead") + "minimize s * made + 5 * rushed + x",
    "state ahead": """
        state x integer, >= 0, <= 3, ahead
        scenario w in 1..2
        minimize abs(x - w * s) + 0.3 * abs(x - prev(x))""",
    "bits": STOCK.format(kind="integer, >= s - 1, <= 4") + "minimize s * made + 5 * rushed",
    "steps": STOCK.format(kind=">= s - 1, <= 4, step 0.5") + "minimize s * made + 5 * rushed",
    "growing": """
        state x integer, >= 0, <= 40
        x <= prev(x) + 1
        var y >= 0
        disjunction { case { y == 0 }
                      case { y <= x; y >= 2 } }
        minimize -y""",
    "fixed at first": "state x integer, >= 0, <= 3\nx == (prev(x) if s == 1 else 3 - prev(x))\nminimize s * x",
    "carried": "if s == 2 { state x >= 0, <= 9; x <= prev(x) + 2 }\nminimize -x",
    "markov": """
        scenario m in 1..3 if m <= prev(m) + 1 and m >= prev(m)
        state x >= 0, <= 5
        var y >= 0
        y >= m * s - prev(x) + prev(m)
        minimize x + 1.5 * y""",
    "dependent": """
        scenario w in 1..2
        minmax { P(2) <= 0.8 - 0.5 * prev(x) }
        state x binary
        minimize s * x + 4 * w""",
    "scaled": "state x >= 0, <= 4e-3\nx <= prev(x) + 1e-3\nminimize 1e12 - 1e9 * s * x",
}
OPENINGS = {"markov": "scenario m in 1..1\nstate x >= 0, <= 0", "carried": "state x >= 0, <= 1"}


def texts(name, length):
    """An endless model with two seasons, and its first stages. Some need a stage before the cycle."""
    body, opening = BODIES[name] + "\ndiscount 0.5 + 0.2 * s", OPENINGS.get(name)
    head, first = (f"stage 1 {{ {opening} }}\n", 2) if opening else ("", 1)
    block = f"{head}stage t in {first}..LAST {{\nlet s = (t - {first}) % 2 + 1\n{body}\n}}\n"
    return block.replace("LAST", str(first + 1)) + f"repeat from {first}", block.replace("LAST", str(length))


def linear(model):
    return model.compile(None, None, "hull").linear


def followed(graph, length):
    """The value of a graph's first stages."""
    stages, position = [], 0
    while len(stages) < graph.start + length:
        stages.append(graph.stages[position])
        position = graph.edge(position).target
    finite = PolicyGraph(tuple(stages), graph.maximize)
    first = stages[0].nodes[0]
    if not first.is_expectation:
        start = replace(linear(drolang.parse("stage 1 { minimize 0 }")).stages[0], cost_unit=stages[0].cost_unit)
        finite = PolicyGraph((start, *stages), graph.maximize)
        return finite.money.of(solve_tree(finite, Solvers("highs"), 1e-9).objective)
    values = [solve_tree(finite.below(0, np.zeros(0), w), Solvers("highs"), 1e-9).objective for w in first.outcomes]
    return finite.money.of(first.nominal @ values)


@pytest.mark.parametrize("name", BODIES)
def test_a_cycle_equals_its_stages_written_out(name):
    length = {"growing": 14, "carried": 12, "lagged": 7, "fixed at first": 9, "scaled": 8}.get(name, 5)
    endless, finite = texts(name, length)
    graph, expected = linear(drolang.parse(endless)), drolang.parse(finite).solve(method="extensive").objective
    assert graph.repeats_from >= 1
    assert followed(graph, length) == pytest.approx(expected, rel=1e-6)
    if name in ("bits", "growing"):
        assert followed(with_binary_states(graph), length) == pytest.approx(expected, rel=1e-6)


def test_a_stage_is_copied_only_where_its_first_lap_differs():
    def numbers(name):
        graph = linear(drolang.parse(texts(name, 0)[0]))
        return [stage.number for stage in graph.stages], graph.repeats_from

    assert numbers("plain") == ([1, 2, 1], 1)
    assert numbers("lagged") == ([1, 2, 1, 2, 1], 3)
    assert numbers("carried") == ([1, 2, 3], 1)


def test_constants_that_are_set_aside_form_a_geometric_series():
    assert linear(drolang.parse(texts("scaled", 0)[0])).money.offset == pytest.approx(1e12 * 1.7 / (1 - 0.7 * 0.9))


@pytest.mark.parametrize("name", ["plain", "markov", "lagged", "bits"])
def test_stochoptformat_carries_a_cycle_both_ways(name, tmp_path):
    model = drolang.parse(texts(name, 0)[0])
    model.write(path := tmp_path / "endless.sof.json")
    assert all(0 < sum(node["successors"].values()) < 1.001 for node in json.loads(path.read_text())["nodes"].values())
    assert followed(linear(imported(path)), 5) == pytest.approx(followed(linear(model), 5), rel=1e-6)


def test_nodes_of_a_cycle_may_lose_unequal_shares(tmp_path):
    drolang.parse("stage t in 1..2 { minimize 3 * t }").write(path := tmp_path / "chain.sof.json")
    document, moves = json.loads(path.read_text()), np.array([[0.1, 0.2], [0.15, 0.05]])
    for name, row in zip("12", moves.tolist()):
        document["nodes"][name]["successors"] = dict(zip("12", row))
    path.write_text(json.dumps(document))
    expected = sum(np.linalg.matrix_power(moves, k) @ [3, 6] for k in range(6))[0]
    assert followed(linear(imported(path)), 6) == pytest.approx(expected)


def imported(path):
    return drolang.parse(draft_of_sof(str(path), Warnings()).text())


def test_a_truncation_is_written_on_request(tmp_path):
    endless, finite = map(drolang.parse, texts("plain", 5))
    with pytest.raises(drolang.DroError, match="--unroll N"):
        endless.write(tmp_path / "endless.mps")
    with pytest.raises(drolang.DroError, match="no `repeat from`"):
        finite.write(tmp_path / "finite.mps", unroll=3)
    endless.write(path := tmp_path / "cut.sof.json", unroll=5)
    assert imported(path).solve().objective == pytest.approx(finite.solve().objective)
    program = endless.to_mip(unroll=5)
    program.verbose = 0
    program.optimize()
    assert program.objective_value == pytest.approx(finite.solve().objective)
    assert len({variable.name for variable in program.vars}) == len(program.vars)


def test_explain_describes_the_cycle():
    explanation = drolang.parse(texts("plain", 0)[0]).explain()
    assert "stages 1 to 2 repeat, and each lap counts 0.63 times" in str(explanation)
    assert "stages 1 to 2 repeat" in drolang.parse(texts("plain", 0)[0]).check()[-1].message
    assert all(explanation.methods[name] for name in ("extensive", "points", "vertices", "affine", "ccg", "rules"))


NATURES = {
    "outcomes": "scenario w in 1..3\nrandom d = w\nminmax { total_variation() <= 0.2 }",
    "set": "random d within [1, 3]",
    "support": "scenario w in 1..2\nrandom d = w within [0, 3]\nminmax { wasserstein(d) <= 0.3 }",
}


@pytest.mark.parametrize(
    ("nature", "kind", "last", "method"),
    [
        *(("outcomes", "integer,", 3, method) for method in ("extensive", "search", "cuts")),
        *(("outcomes", "integer,", 2, method) for method in ("l2", "append")),
        *(("set", "", 3, method) for method in ("vertices", "affine", "rules")),
        ("set", "", 2, "ccg"),
        ("support", "", 3, "points"),
    ],
)
def test_methods_honour_a_discount(nature, kind, last, method, monkeypatch):
    monkeypatch.setattr("drolang.backends.methods.search.method.solve_by_table", lambda *_: None)
    monkeypatch.setattr("drolang.api.instances.instance.made_finite", lambda *graphs: graphs)
    text = f"""
        stage 1 {{ state x {kind} >= 0, <= 6; minimize 1.1 * x; DISCOUNT }}
        stage t in 2..{last} {{
          {NATURES[nature]}
          state x {kind} >= 0, <= 6
          var y >= 0, <= 20
          x <= prev(x) + y - d
          minimize WEIGHT * (1 + 3 * y)
          DISCOUNT
        }}"""
    discounted = text.replace("DISCOUNT", "discount 0.55").replace("WEIGHT", "1")
    weighted = text.replace("DISCOUNT", "").replace("WEIGHT", "0.55 ^ (t - 1)")
    found, expected = (drolang.parse(each).solve(method=method) for each in (discounted, weighted))
    assert found.objective == pytest.approx(expected.objective, rel=1e-4)
    assert found.bound == pytest.approx(expected.bound, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stage 1 { minimize 1 }\nrepeat from 1", "multiply to 1,"),
        ("stage t in 1..2 { discount 0.5 if t == 1 else 1.5 }\nrepeat from 2", "multiply to 1.5"),
        ("stage 1 { discount 0 }", "must be positive"),
        ("stage 1 { discount -0.5 }", "a positive number"),
        ("stage 1 { scenario w in 1..2; discount w / 3 }", "same for all outcomes"),
        ("stage 1 { scenario w in 1..2; if w == 1 { discount 0.5 } }", "depends on the outcome"),
        ("stage 1 { var y; discount y }", "a discount"),
        ("stage 1 { discount 0.5; discount 0.5 }", "at most one"),
        ("discount 0.5\nstage 1 { }", "inside a stage"),
        ("stage 1 { discount 0.5 }\nrepeat from 2", "no stage 2"),
        ("stage 1 { discount 0.5 }\nrepeat from 0.5", "no stage 0.5"),
        ("stage 1 { discount 0.5 }\nrepeat 1", "from"),
        ("stage 1 { discount 0.5 }\nrepeat from 1\nstage 2 { }", "after the last stage"),
        ("stage 1 { discount 0.5; repeat from 1 }", "top level"),
        ("stage 1 { random d within [0, 1]; minimize d; discount 0.5 }\nrepeat from 1", "only a range"),
        (
            "stage 1 { scenario m in 1..1 }\nstage 2 { scenario m in {prev(m) + 1}; discount 0.5 }\nrepeat from 2",
            "differ from lap to lap",
        ),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(drolang.DroError, match=message):
        linear(drolang.parse(text))


def test_the_keywords_are_still_names():
    text = """param from = 2
        stage 1 { var discount; var repeat; discount >= from; repeat - discount >= 1; minimize repeat }"""
    assert drolang.parse(text).solve().objective == pytest.approx(3)
