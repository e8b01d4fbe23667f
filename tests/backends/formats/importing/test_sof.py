"""StochOptFormat: an import has the value of its graph's extensive form, and an export that of its model."""

import gzip
import json
import re
from math import inf

import pytest
from backends.formats.importing.files import STORES, Extensive, affine, bound, graph, markov, sof, solved, value_of
from cli.running import EXAMPLES, NEWSVENDOR, dro

import drolang


def unrolled(document):
    """The optimum of a graph of stores, with a copy of each for every path."""
    form = Extensive()
    form.bounds |= {(): (1.25, 1.25), "one": (1, 1)}

    def visit(before, weight, successors):
        for name, chance in successors.items():
            node = document["nodes"][name]
            room, whole = STORES[node["subproblem"]]
            for position, realization in enumerate(node["realizations"]):
                after, share = (*before, name, position), weight * chance * realization["probability"]
                need, price = realization["support"].values()
                form.add({before: 1, (after, "buy"): 1, after: -1}, need, need)
                form.bounds[after] = 0, room
                form.integers.update([after] * whole)
                for key, cost in (((after, "buy"), price), (after, 0.5), ("one", 1)):
                    form.cost[key] += share * cost
                visit(after, share, node["successors"])

    visit((), 1, document["root"]["successors"])
    return pytest.approx(form.optimum())


CHEAP, MIXED, DEAR = [(1, 2, 1)], [(0.5, 1, 4), (0.5, 5, 2)], [(0.2, 0, 1), (0.8, 6, 5)]
GRAPHS = {
    "one node": graph({"a": 1}, a=("crates", MIXED, {})),
    "a line": graph({"a": 1}, a=("crates", CHEAP, {"b": 1}), b=("crates", MIXED, {"c": 1}), c=("small", DEAR, {})),
    "a Markov chain of unlike nodes": markov(),
    "discounted": graph({"a": 0.9}, a=("large", CHEAP, {"b": 0.5}), b=("large", DEAR, {})),
    "paths of several lengths": graph(
        {"a": 0.6, "b": 0.4},
        a=("large", CHEAP, {"b": 0.5, "c": 0.25}),
        b=("small", MIXED, {"c": 1}),
        c=("crates", DEAR, {}),
    ),
}


@pytest.mark.parametrize("document", GRAPHS.values(), ids=GRAPHS)
def test_a_graph_has_the_value_of_its_paths(tmp_path, document):
    imported = drolang.import_model(sof(tmp_path, document))
    assert solved(imported) == unrolled(document)
    suggested = drolang.parse(imported.text.replace("# minmax", "minmax"))
    suggested.write(tmp_path / "again.sof.json.gz", attitude="neutral")
    assert value_of(tmp_path / "again.sof.json.gz") == unrolled(document)


def test_vectors_squares_and_variables_with_two_roles(tmp_path):
    """With r = 3: x <= r^2 / 2 + s, where s is passed on as it came in, and y is whole and below 2.5."""
    square = {"variable_1": "r", "variable_2": "r", "coefficient": -1}
    terms = [(1, term) for term in affine(x=1, s=-1)["terms"]] + [(2, affine(y=1)["terms"][0])]
    function = {
        "type": "VectorQuadraticFunction",
        "affine_terms": [{"output_index": index, "scalar_term": term} for index, term in terms],
        "quadratic_terms": [{"output_index": 1, "scalar_term": square}],
        "constants": [0, -2.5],
    }
    node = {"subproblem": "only", "realizations": [{"probability": 1, "support": {"r": 3}}]}
    program = {
        "variables": [{"name": name} for name in "xysr"],
        "objective": {"sense": "max", "function": affine(x=1, y=10)},
        "constraints": [{"function": function, "set": {"type": "Nonpositives"}}, bound("y", "Integer")],
    }
    only = {"state_variables": {"stock": {"in": "s", "out": "s"}}, "random_variables": ["r"], "subproblem": program}
    document = graph({"a": 1}) | {"nodes": {"a": node | {"successors": {"b": 1}}, "b": node}}
    assert value_of(sof(tmp_path, document | {"subproblems": {"only": only}})) == pytest.approx(2 * (4.5 + 1.25 + 20))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"successors": {}', '"successors": {"start": 1.0}', "a cycle"),
        ('"Interval"', '"Semicontinuous"', "set of type `Semicontinuous`"),
        ("ScalarAffineFunction", "ScalarNonlinearFunction", "`ScalarNonlinearFunction`"),
        ('"variable_1": "price"', '"variable_1": "after"', "continuous variables `after` and `buy`"),
        ('"min"', '"max"', "some nodes minimize and others maximize"),
        ('"major": 1', '"major": 2', "version 2.0"),
        ('"root"', '"risk": 1, "root"', "the field `risk`"),
        ('{"stock": 1.25}', "{}", "state `stock` gets no value from `root`"),
        ('"need": 2, ', "", r"`need` is missing\n  at /nodes/start/realizations/0/support"),
        ('"need": 2,', '"need": NaN,', "a finite number"),
        ('"wet": 0.7', '"dry": 0.7', "the key `dry` twice"),
        ('"root":', '"root"', r"json:1:\d+: error: this is not JSON"),
    ],
)
def test_refusals_name_their_cause(tmp_path, old, new, words):
    path = sof(tmp_path, markov())
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(drolang.DroError, match=words):
        drolang.import_model(path)


@pytest.mark.parametrize("ending", ['", \n}\nstage 9 { minimize 1e9 } #', "x" * 300, "\r\u2028\x00\ud800\x1b[2J"])
def test_names_stay_text_on_import(tmp_path, ending):
    text = json.dumps(markov() | dict.fromkeys(("name", "author", "description"), ending))
    for word in ("stock", "buy", "need", "price", "flow", "dry", "wet", "late", "later"):
        text = text.replace(f'"{word}"', json.dumps(ending + word))
    imported = drolang.import_model(sof(tmp_path, json.loads(text)))
    imported.write(tmp_path / "shop.dro")
    assert drolang.load(tmp_path / "shop.dro").solve().objective == unrolled(markov())
    assert all(line.isprintable() and len(line) < 250 for line in imported.text.split("\n"))


def round_trip(model, folder, **options):
    model.write(folder / "model.sof.json", **options)
    return value_of(folder / "model.sof.json")


SMALLER = {"brewery": {"weeks": 2}, "irrigation": {"weeks": 3}, "heating_oil": {"months": 3, "caution": 0}}


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.dro")), ids=lambda path: path.stem)
def test_export_and_import_keep_the_optimum_of_each_example(tmp_path, path):
    model = drolang.load(path, SMALLER.get(path.stem))
    if re.search(r"random [^=\n]* within", model.text):
        with pytest.raises(drolang.UsageError, match=r"cannot hold an uncertainty set|has a square or a norm"):
            model.write(tmp_path / "model.sof.json")
    else:
        expected = model.solve(attitude="neutral").objective
        assert round_trip(model, tmp_path, attitude="neutral") == pytest.approx(expected, rel=1e-5)


AWKWARD = """
set Names
stage 1 {
  state x[Names] integer, >= 0, <= 4, initial 1
  var x_in >= 1
  minimize x_in + sum(x[n] - prev(x[n]) for n in Names)
}
stage 2 { scenario a in {1, 2} prob a / 3; minimize a }
stage 3 {
  scenario b in {1, 2, 3} if b >= prev(a)
  var y >= 0, <= (inf if b == 1 else b)
  if b > 1 { b * y + sum(x[n] for n in Names) >= 4 * b }
  y >= prev(a) / 2
  minimize b * y
}
"""


def test_export_keeps_carried_states_absent_rows_and_any_name(tmp_path):
    names = ['a", "b', "c,\nd", "e" * 300, "{}"]
    model = drolang.parse(AWKWARD, {"Names": names})
    form = Extensive()
    form.cost["x"], form.integers = 1, {"x"}
    for a, b, probability in [(1, 1, 1 / 9), (1, 2, 1 / 9), (1, 3, 1 / 9), (2, 2, 1 / 3), (2, 3, 1 / 3)]:
        form.cost[a, b], form.bounds[a, b] = probability * b, (a / 2, inf if b == 1 else b)
        form.add({(a, b): b, "x": 1}, 4 * b if b > 1 else -inf)
    assert round_trip(model, tmp_path) == pytest.approx(form.optimum() + 1 - 4 + 5 / 3)
    document = json.loads((tmp_path / "model.sof.json").read_text(), parse_constant=pytest.fail)
    assert list(document["root"]["state_variables"]) == [f"x[{name}]" for name in names]


def test_export_refuses_what_would_be_another_problem(tmp_path):
    path = tmp_path / "model.sof.json.gz"
    done = dro("compile", NEWSVENDOR, "-o", path)
    assert (done.returncode, path.exists()) == (2, False)
    assert re.search(r"(?s)newsvendor.dro:\d+:.*cannot hold the ambiguity block.*--attitude neutral", done.stderr)
    with pytest.raises(drolang.UsageError, match="the `risk` line of stage 2"):
        drolang.load(EXAMPLES / "heating_oil.dro").write(path, attitude="neutral")
    with pytest.raises(drolang.UsageError, match="no method"):
        drolang.load(NEWSVENDOR).write(path, method="affine")

    drolang.load(NEWSVENDOR).write(path, attitude="neutral")
    assert "ambiguity blocks turned off" in json.loads(gzip.decompress(path.read_bytes()))["description"]
