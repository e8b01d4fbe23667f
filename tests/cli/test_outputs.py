"""Whatever goes wrong, an output is whole or as it was, the inputs are kept, and an answer is still shown."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from backends.formats.importing.files import smps
from cli.running import NEWSVENDOR

import drolang
from drolang.cli import main

resource = pytest.importorskip("resource")

SIMULATE = "simulate m.dro --policy m.policy --paths 3"
WRITERS = {
    "compile m.dro -o": ("out.mps", ""),
    "compile m.dro --output": ("out.lp.gz", ""),
    "compile m.dro --attitude neutral -o": ("out.sof.json", ""),
    "compile m.dro --stages -o": ("out", ""),
    "import shop.cor -o": ("out.dro", ""),
    "solve m.dro --save": ("out.policy", "optimal"),
    "solve m.dro --report": ("out.html", "optimal"),
    f"{SIMULATE} -o": ("out.csv", "mean"),
    f"{SIMULATE} --report": ("out.html", "mean"),
    "sweep m.dro doubt=0 -o": ("out.csv", "optimal"),
    "sweep m.dro doubt=0 --report": ("out.html", "optimal"),
    "sweep m.dro doubt=0 --save": ("out.policy", "optimal"),
}
every_writer = pytest.mark.parametrize("line", WRITERS)


@pytest.fixture(scope="module")
def policy():
    return drolang.load(NEWSVENDOR).solve().policy


@pytest.fixture
def dro(tmp_path, monkeypatch, capsys, policy):
    """Runs a command line in a folder with a model, its policy and an SMPS problem. Gives the status and the texts."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    shutil.copy(NEWSVENDOR, "m.dro")
    policy.save("m.policy")
    smps(tmp_path)

    def run(line, largest_file=None):
        monkeypatch.setattr(sys, "argv", ["dro", *line.split()])
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file or limits[0], limits[1]))
        try:
            with pytest.raises(SystemExit) as end:
                main()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        return end.value.code or 0, *capsys.readouterr()

    return run


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def interrupt(*_):
    raise KeyboardInterrupt


@every_writer
def test_a_full_disk_or_ctrl_c_changes_no_file(dro, line, monkeypatch):
    name, answer = WRITERS[line]
    before = everything()
    status, out, err = dro(f"{line} {name}", largest_file=40)
    assert (status, everything()) == (2, before)
    assert answer in out and "cannot write `out" in err and "free some space" in err

    assert dro(f"{line} {name}")[0] == 0
    for path in (path for path in everything() if path not in before and path.is_file()):
        path.write_text("old")
    before = everything()
    assert (dro(f"{line} {name}", largest_file=40)[0], everything()) == (2, before)

    monkeypatch.setattr(Path, "chmod", interrupt)  # a draft is there, and is about to take the old file's mode
    assert (dro(f"{line} {name}")[0], everything()) == (130, before)


@every_writer
def test_a_path_that_cannot_be_written_is_refused_before_the_work(dro, line):
    name, _ = WRITERS[line]
    if "--stages" in line:
        Path(name).touch()
    else:
        Path(name).mkdir(), Path("out-1.policy").mkdir()
    before = everything()
    for path, cause in (
        (f"nowhere/{name}", "no folder `nowhere`"),
        (name, "a directory"),
        ("w" * 300 + name, "too long"),
    ):
        status, out, err = dro(f"{line} {path}")
        assert (status, out, everything()) == (2, "", before) and cause in err


def test_ctrl_c_while_the_stages_are_put_in_place_waits_for_them_all(dro, monkeypatch):
    dro("compile m.dro --stages -o old --set price=9"), dro("compile m.dro --stages -o new")
    replace, moved = Path.replace, []

    def interrupted(*paths):
        moved.append(replace(*paths))
        return interrupt() if len(moved) == 2 else None

    monkeypatch.setattr(Path, "replace", interrupted)
    assert dro("compile m.dro --stages -o old")[0] == 130
    old, new = ({path.name: path.read_bytes() for path in Path(name).iterdir()} for name in ("old", "new"))
    assert old == new


@pytest.mark.parametrize(
    "line",
    [
        "solve m.dro --save ./m.dro",
        "solve m.dro --data plan.json --save plan.json",
        "solve named.dro --report tables/cost.csv",
        "solve m.dro --resume m.policy --report m.policy",
        "import shop.cor -o shop.sto",
        "compile m.dro --data plan.json --stages -o .",
        f"{SIMULATE} -o m.policy",
        f"{SIMULATE} --history past.csv -o past.csv",
        f"{SIMULATE} --data tables -o link.csv",
        "sweep m.dro doubt=0 --test-data tables -o tables/cost.csv",
        "sweep m.dro data=tables,plan.json --report plan.json",
        "sweep m.dro doubt=0 --save a.csv -o a-1.csv",
        "sweep named.dro doubt=0 -o tables/cost.csv",
    ],
)
def test_an_output_cannot_replace_an_input(dro, line):
    Path("tables").mkdir()
    files = {"tables/cost.csv": "2", "plan.json": '{"cost": 2}', "past.csv": "stage,demand\n2,40\n"}
    for name, text in (files | {"named.dro": 'data "tables"\n' + NEWSVENDOR.read_text()}).items():
        Path(name).write_text(text)
    os.symlink("tables/cost.csv", "link.csv")
    before = everything()
    status, out, err = dro(line)
    assert (status, out, everything()) == (2, "", before)
    assert "would replace the other" in err or "was imported" in err
