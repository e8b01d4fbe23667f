"""Written files are read back by three other solvers, which must find the program's own optimum."""

import errno
import gzip
import subprocess
import sys
from math import inf

import highspy
import mip
import numpy as np
import pyscipopt
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from drolang.backends.formats import atomic_write, text, write_program
from drolang.backends.formats.names import Legend, safe_names
from drolang.compiler.ir.names import Block, NamedProgram, Section
from drolang.dsl.errors import DroError, UsageError
from drolang.dsl.members import column_of
from drolang.solvers.program import Program, Rows

AWKWARD = [
    *("free", "End", "e1", "E", "inf", "inflow", "nancy", "st", "s.t.", "subject", "bounds", "Generals", "bin", "max"),
    *("RHS", "BND", "RANGE", "NAME", "MARKER", "ENDATA", "OBJSENSE", "objective", "constant", "sos", "semi", "obj"),
    *("a b", "a_b", "a-b", 'it\'s "x"', "Zürich", "東京", "大阪", "x" * 300, "x" * 301, "", "1st", ".5", "a:b", "a\\b"),
    *("x[1]", "x(1)", "x#2", "x@2", "x", "x", "a<=b", "*", "$a", "a\nb", "maximal", "minx", "freed", "ending", "e"),
]


def read_with_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def read_with_cbc(path):
    model = mip.Model(solver_name="cbc")
    model.verbose, model.max_mip_gap, model.preprocess, model.cuts = 0, 0, 0, 0
    model.read(str(path))
    status = model.optimize()
    assert status in (mip.OptimizationStatus.OPTIMAL, mip.OptimizationStatus.INFEASIBLE)
    return model.objective_value


def read_with_scip(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    assert model.getStatus() in ("optimal", "infeasible")
    return model.getObjVal() if model.getStatus() == "optimal" else None


@pytest.fixture(params=["lp", "mps"])
def path(request, tmp_path):
    return tmp_path / f"model.{request.param}"


def assert_optimum(named, path, expected):
    write_program(named, path)
    for read in (read_with_highs, read_with_cbc, read_with_scip):
        assert read(path) == (None if expected is None else pytest.approx(expected, rel=1e-7, abs=1e-6)), read.__name__


def named_program(cost, lower, upper, integer=False, matrix=(), row_lower=(), row_upper=(), constant=0.0, **fields):
    cost, lower, upper, row_lower, row_upper = (np.array(a, float) for a in (cost, lower, upper, row_lower, row_upper))
    matrix = np.array(matrix, float).reshape(len(row_lower), len(cost))
    rows = Rows.from_dense(matrix, np.arange(len(cost)), row_lower, row_upper)
    program = Program(cost, lower, upper, np.broadcast_to(integer, len(cost)), rows, constant)
    names = [(Section((Block(name, size),)),) for name, size in (("x", len(cost)), ("row", len(rows)))]
    return NamedProgram(program, *names)._replace(**fields)


def random_case(seed):
    """Every kind of row and column around a feasible point, with ranged rows to keep it bounded; and its optimum."""
    rng = np.random.default_rng(seed)
    n, m = 9, 7
    point, integer = rng.integers(-6, 7, n), rng.random(n) < 0.5 * (seed % 4 > 0)
    matrix = np.vstack([rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.choice([0, 0.4, 1], (m, 1))), np.eye(n)])
    lower, upper = point - rng.choice([0, 1.5, 3, inf], n), point + rng.choice([0, 2.5, 4, inf], n)
    below, above = (np.append(rng.choice([0, 1 / 3, 2, inf, inf], m), np.full(n, 5.25)) for _ in range(2))
    sides, cost = (matrix @ point - below, matrix @ point + above), rng.normal(size=n) * (rng.random(n) < 0.8)
    bounds = Bounds(np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper))
    options = {"mip_rel_gap": 0, "presolve": False}
    best = milp(cost, integrality=integer, bounds=bounds, constraints=LinearConstraint(matrix, *sides), options=options)
    constant, maximize = [0, 1 / 7, -12.5][seed % 3], seed % 2 == 1
    named = named_program(cost, lower, upper, integer, matrix, *sides, constant, maximize=maximize)
    return named, (best.fun + constant) * (-1 if maximize else 1)


@pytest.mark.parametrize("seed", range(24))
def test_random_programs_keep_their_optimum(seed, path):
    named, optimum = random_case(seed)
    assert_optimum(named, path, optimum)


@pytest.mark.parametrize(
    ("named", "optimum"),
    [
        pytest.param(named_program([], [], [], constant=2.5), 2.5, id="nothing"),
        pytest.param(named_program([], [], [], False, [], [1], [inf]), None, id="no columns and a false row"),
        pytest.param(named_program([1, 0, -1], [-3, 1, -inf], [inf, 2, -2], True), -1, id="no rows"),
        pytest.param(named_program([0], [0], [inf], False, [1], [1], [inf]), 0, id="no objective"),
        pytest.param(named_program([-1], [0], [inf], True, [2], [-inf], [15]), -7, id="integer is not binary"),
        pytest.param(named_program([-1], [2], [inf], True, [2], [-inf], [15]), -7, id="integer with a floor"),
        pytest.param(named_program([1], [-inf], [inf], True, [2], [-15], [inf]), -7, id="free integer"),
        pytest.param(named_program([1], [-inf], [-2], True, [2], [-15], [inf]), -7, id="negative integer"),
        pytest.param(named_program([1, 0], [1, 2], [4, 3], True, [0, 1], [-inf], [inf]), 1, id="only in a free row"),
        pytest.param(named_program([1], [0], [inf], False, [1.2e-7], [1], [inf]), 1 / 1.2e-7, id="tiny entry"),
        pytest.param(named_program([1], [0], [-1]), None, id="crossed bounds"),
        pytest.param(named_program([1], [0.2], [0.8], True), None, id="no integer between bounds"),
        pytest.param(named_program([1], [0], [9], False, [1], [3], [2]), None, id="crossed row"),
        pytest.param(named_program([-1], [0], [9], False, [1], [-1e17], [3]), -3, id="wide range"),
        pytest.param(named_program([-1], [0], [9], constant=-1, maximize=True), 10, id="maximum"),
    ],
)
def test_edge_cases_keep_their_optimum(named, optimum, path):
    assert_optimum(named, path, optimum)


def test_any_names_and_notes_are_safe(path):
    keys = column_of([*AWKWARD, -1, 1, 1.5, 1e22, -2.5e-9])
    blocks = (*(Block(name, 1) for name in AWKWARD), Block("x", len(keys), (keys,)), Block("x", len(keys), (keys,) * 4))
    sections = (Section(blocks), Section(blocks[-4:-1], 2), Section(blocks[:3], 2, 3))
    n = sum(block.size * section.copies for section in sections for block in section.blocks)
    floors, notes = np.arange(n) + 0.5, ("Maximize\nEnd", "é \\ * \0", "long " * 500, "y" * 5000, "")
    named = named_program(np.ones(n), np.full(n, -1), np.full(n, n), True, np.eye(n), floors, floors + 9, 3)
    assert_optimum(named._replace(columns=sections, rows=sections, notes=notes), path, n * (n + 1) / 2 + 3)
    assert max(map(len, path.read_text("ascii").splitlines())) < 510
    names = strings(safe_names(sections, Legend()))
    assert len(set(names)) == n
    assert max(map(len, names)) < 90


def strings(cells):
    return [text.to_bytes(row).decode() for row in cells]


def test_names_are_readable():
    arcs = Block("cut", 3, (column_of([15, -2, 15]), column_of([22, 7, 22])))
    modes = Block("mode[{}].on", 2, (column_of(["Zürich Nord", 1.5]),))
    sections = [Section((arcs, modes)), Section((Block("y", 2),), 2), Section((Block("z", 1), Block("z", 1)), 3, 2)]
    assert strings(safe_names(sections, Legend())) == [
        *("cut(15,22)", "cut(~2,7)", "cut(15,22)#2", "mode.on(Zurich_Nord)", "mode.on(1.5)", "y(1)@2", "y(2)@2"),
        *("z@3.1", "z#2@3.1", "z@3.2", "z#2@3.2"),
    ]


def test_numbers_read_back_exactly():
    rng = np.random.default_rng(0)
    edges = np.append(10.0 ** np.arange(-8, 20), 2.0 ** np.arange(-20, 60))
    anything = rng.normal(size=20_000) * 10.0 ** rng.integers(-9, 19, 20_000)
    extremes = [0, 5e-324, 1.7e308, inf, -inf]
    values = np.concatenate([anything, anything.round(3), edges, np.nextafter(edges, 0), np.nextafter(edges, inf)])
    for sample in (np.append(values, extremes), np.tile(values[::500], 9)):
        assert [float(word) for word in strings(text.numbers(sample))] == sample.tolist()
    assert strings(text.numbers(np.array([0.1, -2.5, 300, -0.0, 0.00012]))) == ["0.1", "-2.5", "300", "0", "0.00012"]


@pytest.mark.parametrize("chunk", [1, 2, 7])
def test_text_does_not_depend_on_the_size_of_chunks(chunk, path, monkeypatch):
    named, _ = random_case(1)
    write_program(named, path)
    whole = path.read_bytes()
    monkeypatch.setattr(text, "CHUNK", chunk)
    write_program(named, path)
    assert path.read_bytes() == whole


def test_compressed_files_hold_the_same_text(path):
    named, _ = random_case(1)
    packed = path.with_name(path.name.upper() + ".gz")
    write_program(named, path)
    write_program(named, packed)
    assert gzip.decompress(packed.read_bytes()) == path.read_bytes()


@pytest.mark.parametrize("name", ["model.txt", "model", "model.gz", "model.lp.zip"])
def test_other_suffixes_are_refused(name, tmp_path):
    with pytest.raises(UsageError, match="format"):
        write_program(named_program([1], [0], [1]), tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("named", [named_program([np.nan], [0], [1]), named_program([1], [np.nan], [1])])
def test_nan_is_refused(named, path):
    with pytest.raises(UsageError, match="not a number"):
        write_program(named, path)


@pytest.mark.parametrize(
    ("raised", "seen"), [(OSError(errno.ENOSPC, "No space left"), DroError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_failed_write_leaves_the_old_file(raised, seen, tmp_path):
    path = tmp_path / "kept"
    path.write_bytes(b"old")
    with pytest.raises(seen), atomic_write(path) as file:
        file.write(b"half")
        raise raised
    assert [(entry.name, entry.read_bytes()) for entry in tmp_path.iterdir()] == [("kept", b"old")]


def test_a_missing_folder_or_a_folder_in_the_way_is_reported(tmp_path):
    with pytest.raises(DroError, match="there is no folder"), atomic_write(tmp_path / "missing" / "file"):
        pass
    with pytest.raises(DroError, match="cannot write"), atomic_write(tmp_path):
        pass


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and modes")
def test_links_and_modes_survive(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    with atomic_write(link) as file:
        file.write(b"new")
    assert (link.is_symlink(), real.read_bytes(), real.stat().st_mode & 0o777) == (True, b"new", 0o600)


def test_importing_loads_no_solver():
    code = "import sys, drolang.backends.formats, drolang.solvers; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "mip", "highspy"} & set(loaded)
