"""Every example in the README and the docs runs, and prints what the page shows.

A page's blocks run in order, in a folder that holds a copy of `examples`. The words after the opening fence say
what a block is:

- a language and a file name: that file. If it exists the two must be equal; otherwise it is written.
- `dro`: a whole model, which must have an optimum.
- `console`: `$ dro ...` commands with their output, in which `...` stands for any text.
- `pycon`: a doctest.
- `sh`: commands that are too slow to run here. The `make` targets in them must exist.
- `text`, or nothing: no example.
"""

import doctest
import re
import shlex
import shutil
import subprocess

import pytest
from cli.running import EXAMPLES, ROOT, command

import drolang

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EFFORT = r"\d+ iterations?, [\d.]+ s"

pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def check_file(path, text):
    if path.exists():
        assert path.read_text(encoding="utf-8") == text
    else:
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")


def check_console(text):
    """The count of iterations and the seconds differ between machines; every other figure must match."""
    for line, shown in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", text):
        program, *arguments = shlex.split(line, comments=True)
        assert program == "dro"
        done = subprocess.run(command(*arguments), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        shown, printed = (re.sub(EFFORT, "", output).strip() for output in (shown, done.stdout))
        assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), f"$ {line}\n{done.stdout}"


def check_python(text, names, page):
    example = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, clear_globs=False).failed == 0
    names.update(example.globs)


def test_examples(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for label, text in re.findall(r"(?ms)^```([^\n]*)\n(.*?)^```$", page.read_text(encoding="utf-8")):
        match label.split():
            case [_, name]:
                check_file(tmp_path / name, text)
            case ["dro"]:
                assert drolang.parse(text).solve().status == "optimal", text
            case ["console"]:
                check_console(text)
            case ["pycon"]:
                check_python(text, names, page)
            case ["sh"] | ["text"] | []:
                for target in re.findall(r"(?m)^make (\w+)", text):
                    assert f"\n{target}:" in (ROOT / "Makefile").read_text()
            case _:
                pytest.fail(f"nothing checks a block marked `{label}`")


def test_links(page):
    prose = re.sub(r"(?s)```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
