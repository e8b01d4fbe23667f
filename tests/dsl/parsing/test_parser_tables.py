"""The grammar's tables and their cache."""

import logging
import os
import subprocess
import sys

import lark
import pytest

from drolang.dsl.parsing import building, tables


@pytest.fixture
def load(monkeypatch, tmp_path):
    """Loads the tables afresh from a cache in `tmp_path`, and tells whether they had to be computed."""
    known, computed = tables.load(), []
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(tables, "compute", lambda text: computed.append(text) or known)

    def load():
        computed.clear()
        assert tables.load.__wrapped__() == known
        return bool(computed)

    return load


def test_the_grammar_has_no_conflicts(caplog):
    with caplog.at_level(logging.WARNING, logger="lark"):
        lark.Lark(tables.grammar_text(), parser="lalr", lexer="basic", start=["model", "constant"], debug=True)
    assert caplog.messages == []


def test_every_rule_has_a_builder_and_a_name_of_its_own():
    grammar = tables.compute(tables.grammar_text())
    actions = {action for _, _, action, _ in grammar.rules} - {tables.PASS, tables.SPLICE}
    assert actions <= vars(building).keys()
    assert {origin for origin, _, _, _ in grammar.rules}.isdisjoint(grammar.literals)


def test_tables_are_computed_once_for_each_grammar(load, monkeypatch):
    assert [load(), load()] == [True, False]
    monkeypatch.setattr(tables, "grammar_text", lambda: "another grammar")
    assert [load(), load()] == [True, False]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:500], lambda b: b.replace(b"minimize", b"minimise")])
def test_a_damaged_cache_is_replaced(load, tmp_path, damage):
    load()
    (file,) = (tmp_path / "drolang").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [load(), load()] == [True, False]
    assert list(file.parent.iterdir()) == [file]


def test_a_cache_that_cannot_be_written_is_done_without(load, tmp_path):
    (tmp_path / "drolang").write_text("a file where the folder would be")
    assert [load(), load()] == [True, True]


def test_lark_is_not_imported_once_the_cache_is_filled(load, tmp_path):
    load()
    script = (
        "import sys; from drolang.dsl import errors; from drolang.dsl.parsing import parser; "
        "print(parser.parse_expression(errors.Source('', '7')).value, 'lark' in sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", script], env=os.environ, capture_output=True, text=True, check=True)
    assert run.stdout == "7.0 False\n"
