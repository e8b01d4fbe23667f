"""Says, in the modeller's words, why the parser could not go on.

Each known slip is one function, which gives an error if it recognises the situation. The first that does wins.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile

from .. import habits
from ..checking.signatures import FUNCTIONS
from ..errors import ModelError, Source, Span, did_you_mean
from .lexing import CLOSE, CLOSERS, END, ENDS_VALUE, OPEN, STRAY, Token, reserved_words
from .tables import END_OF_TEXT

_STATEMENT_WORDS = (
    *("set", "param", "data", "let", "stage", "scenario", "random", "var", "state", "risk", "minimize", "maximize"),
    *("minmax", "minmin", "maxmin", "maxmax", "disjunction", "case", "follower", "discount", "repeat"),
)
_ATTRIBUTES = ("binary", "integer", "step", "initial", "ahead")
_ATTRIBUTES_HINT = "a declaration names one variable, and then its attributes, as in `var x[I] integer, >= 0, <= 9`"
_OPERATORS = frozenset({"+", "-", "*", "/", "%", "^", "..", "<=", ">=", "==", "<", ">", "!=", "and", "or"})

_LONGEST_PHRASE = 300


@dataclass
class _Failure:
    """The parser refused `tokens[position]`, where it would have taken any kind in `expected`."""

    source: Source
    tokens: list[Token]
    position: int
    expected: set[str]

    def at(self, offset: int) -> Token:
        place = self.position + offset
        return self.tokens[place] if 0 <= place < len(self.tokens) else Token(END, "", 0)

    @property
    def token(self) -> Token:
        return self.at(0)

    @property
    def previous(self) -> Token:
        return self.at(-1)

    @cached_property
    def statement(self) -> list[Token]:
        """The tokens of the statement so far."""
        start = self.position
        while start and self.tokens[start - 1].kind not in (END, OPEN, CLOSE):
            start -= 1
        return self.tokens[start : self.position]

    @property
    def head(self) -> str:
        """The kind of the statement's first token."""
        return (self.statement or [self.token])[0].kind

    @property
    def in_constraint(self) -> bool:
        return bool(self.statement) and self.head not in (*_STATEMENT_WORDS, "if", "else", "for")

    @cached_property
    def brackets(self) -> list[Token]:
        """The brackets that are open, outermost first."""
        brackets = []
        for token in self.statement:
            if token.kind in CLOSERS:
                brackets.append(token)
            elif token.kind in CLOSERS.values():
                brackets.pop()
        return brackets

    def error(self, message: str, token: Token | None = None, hint: str | None = None) -> ModelError:
        token = token or self.token
        return ModelError(message, Span(self.source, token.start, token.end), hint=hint)

    def unexpected(self, hint: str | None = None) -> ModelError:
        if not self.token.text:
            after = f" after `{self.previous.text}`" if self.previous.text else ""
            return self.error(f"expected {_wanted(self.expected)}{after}", hint=hint)
        return self.error(f"expected {_wanted(self.expected)}, but found `{self.token.text}`", hint=hint)


def explain(source: Source, tokens: list[Token], position: int, expected: set[str]) -> ModelError:
    """The error for a parse that stopped at `tokens[position]`."""
    failure = _Failure(source, tokens, position, expected)
    return next(filter(None, (slip(failure) for slip in _SLIPS)), None) or failure.unexpected()


def _wanted(expected: set[str]) -> str:
    if "stage" in expected:
        return "a statement"
    if "case" in expected:
        return "`case` or `}`"
    if "NUMBER" in expected:
        return "a value"
    if "binary" in expected:
        return "`integer`, `binary`, `>=`, `<=`, `step`, `initial` or `ahead`"
    words = {"NAME": "a name", "STRING": "a string", OPEN: "`{`", END: "the end of the statement"}
    words[END_OF_TEXT] = "the end of the value"
    options = []
    if "*" in expected:
        options = ["an operator"]
        expected = expected & {",", ")", "]", "}", "else", OPEN, END, END_OF_TEXT}
    options += sorted(words.get(kind, f"`{kind}`") for kind in expected)
    return " or ".join(filter(None, [", ".join(options[:-1]), options[-1]]))


def _unclosed_string(failure: _Failure) -> ModelError | None:
    """A missing quote pairs up the wrong ones, so the parser may stop before it meets the one left over."""
    rest_of_line = takewhile(lambda token: not token.starts_line, failure.tokens[failure.position + 1 :])
    if failure.token.text != '"' and not (failure.previous.kind == "STRING" and '"' in (t.text for t in rest_of_line)):
        return None
    quote = failure.token if failure.token.text == '"' else failure.previous
    return failure.error("this string is never closed", quote, 'end it with `"` on the same line')


def _foreign_phrase(failure: _Failure) -> ModelError | None:
    """A phrase of another language that the parser stopped in, or just after."""
    text, stop = failure.source.text, failure.token.start
    first = max((failure.statement or [failure.token])[0].start, stop - _LONGEST_PHRASE)
    rest = text[stop : stop + _LONGEST_PHRASE].partition("\n")[0].rstrip()
    for start in (first, stop) if failure.token.starts_line else (first,):
        for match, message, hint in habits.phrases_in(text[start:stop] + rest):
            if match.start() <= stop - start <= match.end():
                span = Span(failure.source, start + match.start(1), start + match.end(1))
                return ModelError(message, span, hint=hint)
    return None


def _stray_character(failure: _Failure) -> ModelError | None:
    character = failure.token.text
    if failure.token.kind != STRAY:
        return None
    shown = f"`{character}`" if character.isprintable() else f"U+{ord(character):04X}"
    return failure.error(f"the character {shown} has no meaning here", hint=habits.CHARACTERS.get(character))


def _foreign_sign(failure: _Failure) -> ModelError | None:
    for first, second in ((failure.previous, failure.token), (failure.token, failure.at(1))):
        sign = first.text + second.text
        if first.end == second.start and sign in habits.SIGNS:
            return failure.error(f"`{sign}` has no meaning here", first._replace(text=sign), habits.SIGNS[sign])
    return None


def _unclosed_bracket(failure: _Failure) -> ModelError | None:
    """Reads on until the open brackets are closed, and blames one that meets the wrong closer, or none."""
    brackets = failure.brackets.copy()
    for token in failure.tokens[failure.position :]:
        if not brackets or token.text == '"':
            break
        closer = CLOSERS[brackets[-1].kind]
        if token.kind in CLOSERS:
            brackets.append(token)
        elif token.kind == closer:
            brackets.pop()
        elif token.kind in (*CLOSERS.values(), END_OF_TEXT):
            return failure.error(f"this `{brackets[-1].text}` is never closed", brackets[-1], f"add a `{closer}`")
    # The brace of the enclosing block may seem to close a set; a statement's keyword shows that it does not.
    in_set = failure.brackets and failure.brackets[-1].kind == "{"
    if in_set and failure.token.starts_line and failure.token.kind in _STATEMENT_WORDS:
        return failure.error("this `{` is never closed", failure.brackets[-1], "add a `}`")
    return None


def _unmatched_closer(failure: _Failure) -> ModelError | None:
    kind = failure.token.kind
    if kind == CLOSE or (kind in CLOSERS.values() and not failure.brackets):
        return failure.error(f"this `{failure.token.text}` closes nothing")
    return None


def _unclosed_block(failure: _Failure) -> ModelError | None:
    """Blames the first block that is closed further left than it was opened, or else the last one still open."""
    if failure.token.kind != END_OF_TEXT or CLOSE not in failure.expected:
        return None
    text = failure.source.text

    def indent(token: Token) -> int:
        line = text[text.rfind("\n", 0, token.start) + 1 : token.end].expandtabs()
        return len(line) - len(line.lstrip())

    blocks: list[tuple[Token, Token]] = []
    head = failure.tokens[0]
    for before, token in pairwise(failure.tokens):
        if before.kind in (END, OPEN, CLOSE):
            head = token
        if token.kind == OPEN:
            blocks.append((head, token))
        elif token.kind == CLOSE:
            if token.starts_line and indent(token) < indent(blocks[-1][0]):
                break
            blocks.pop()
    return failure.error("this `{` is never closed", blocks[-1][1], "add a `}` where its block ends")


def _unfinished_line(failure: _Failure) -> ModelError | None:
    """A line that ends too early runs on into the next statement, where the parser then stops."""
    if not failure.statement or failure.brackets or END in failure.expected:
        return None
    if failure.token.starts_line and failure.token.kind in (*_STATEMENT_WORDS, "if", "for"):
        return failure.error(f"expected {_wanted(failure.expected)} after `{failure.previous.text}`", failure.previous)
    return None


def _reserved_word(failure: _Failure) -> ModelError | None:
    token, following = failure.token, failure.at(1).kind
    if len(failure.statement) == 1 and token.kind in {*_OPERATORS, ":", "=", "["}:
        token = failure.previous
    elif "NAME" not in failure.expected:
        return None
    elif "NUMBER" in failure.expected or "binary" in failure.expected:
        if following not in {*_OPERATORS, ":", "=", "[", "]", ")", ",", END}:
            return None
    elif token.kind == "in" and following != "in" and failure.previous.kind in ("for", "scenario", ","):
        return failure.error("expected the name of an index before `in`")
    if token.kind not in reserved_words():
        return None
    return failure.error(f"`{token.text}` is a reserved word, and cannot be a name", token, "choose another name")


def _wrong_equals(failure: _Failure) -> ModelError | None:
    if failure.token.kind == "==" and "=" in failure.expected:
        return failure.error("a declaration gives its value with `=`, not `==`", hint="write `=`")
    if failure.token.kind != "=":
        return None
    if failure.head in ("var", "state") and not failure.brackets:
        hint = "write `initial 5` or `step 0.5` without `=`; fix a decision with a constraint, `x == 5`"
        return failure.error("the declaration of a variable takes no `=`", hint=hint)
    if "==" in failure.expected:
        hint = "write `==`" + (", or start with `let` or `param` to define a name" if failure.in_constraint else "")
        return failure.error("`=` does not compare two values", hint=hint)
    if "in" in failure.expected:
        return failure.unexpected("an index ranges over a set, as in `i in 1..N`")
    return None


def _bare_conditional(failure: _Failure) -> ModelError | None:
    kinds = {token.kind for token in failure.statement}
    if failure.token.kind == "if" and failure.head in ("var", "state") and not failure.brackets:
        return failure.error("a conditional in a bound needs parentheses", hint="write it as in `<= (a if c else b)`")
    if failure.token.kind == "else" and "if" in kinds:
        return failure.error("a conditional needs parentheses here", hint="write it as `(a if c else b)`")
    if "else" in failure.expected and "if" in kinds and failure.token.kind in (END, "for", ",", *CLOSERS.values()):
        hint = "a condition on a constraint or a term goes after its `for`, or around it: `if c { ... }`"
        return failure.error("this `if` has no `else`", _last(failure.statement, "if"), hint)
    return None


def _last(tokens: list[Token], kind: str) -> Token:
    return next(token for token in reversed(tokens) if token.kind == kind)


def _unknown_statement(failure: _Failure) -> ModelError | None:
    if failure.head != "NAME" or len(failure.statement) != 1:
        return None
    word = failure.previous
    if word.text == "data":
        return failure.error("`data` needs a path in quotes", word, 'write it as in `data "tables"`')
    if word.text == "risk":
        return failure.error("`risk` needs a measure", word, "write it as in `risk cvar(0.9)`")
    foreign = habits.STATEMENTS.get(word.text.lower())
    hint = foreign or did_you_mean(word.text, (*_STATEMENT_WORDS, "for", "if", "else"))
    if hint and (foreign or len(word.text) > 2 or failure.token.kind != "NAME"):
        return failure.error(f"no statement starts with `{word.text}`", word, hint)
    return None


def _misplaced_word(failure: _Failure) -> ModelError | None:
    kind = failure.token.kind
    if not failure.statement and kind == "case":
        return failure.error("a `case` belongs directly inside a `disjunction`")
    if not failure.statement and kind == "else":
        return failure.error("this `else` follows no `if` block")
    if not failure.statement and kind in _OPERATORS and failure.token.starts_line and "stage" in failure.expected:
        hint = f"to continue the line before, end that one with the `{kind}`"
        return failure.error(f"a statement cannot start with `{kind}`", hint=hint)
    if kind == "," and END_OF_TEXT in failure.expected:
        return failure.unexpected("a list is written `[1, 2]`, and a set `{a, b}`")
    if "case" in failure.expected and "stage" not in failure.expected:
        return failure.unexpected("a disjunction holds only cases, as in `case on { x >= 1 }`")
    if kind == "for" and "for" in {token.kind for token in failure.statement} and "," in failure.expected:
        return failure.unexpected("one `for` takes all the indices, as in `for i in I, j in J`")
    if kind == "for":
        return failure.unexpected("`for` follows a constraint, or the only argument of a function such as `sum`")
    return None


def _declaration(failure: _Failure) -> ModelError | None:
    token = failure.token
    if failure.brackets or not failure.statement:
        return None
    after_name = failure.head in ("var", "state", "param", "let", "random") and len(failure.statement) == 2
    if after_name and token.kind in ("(", OPEN):
        return failure.error("index sets go in square brackets", hint=f"write it as in `{failure.previous.text}[I]`")
    if failure.head in ("var", "state"):
        if token.kind in (*_ATTRIBUTES, ">=", "<=") and "," in failure.expected:
            return failure.error(f"expected a comma before `{token.text}`", hint=_ATTRIBUTES_HINT)
        if token.kind in ("<", ">"):
            return failure.error(f"a bound cannot use `{token.text}`", hint=f"write `{token.text}=`")
        if "binary" in failure.expected:
            return failure.unexpected(did_you_mean(token.text, _ATTRIBUTES) or _ATTRIBUTES_HINT)
    if after_name and "=" in failure.expected and token.kind in ("NUMBER", "STRING"):
        return failure.error(f"expected `=` before `{token.text}`")
    if failure.head == "stage" and len(failure.statement) == 1:
        return failure.unexpected("write `stage 1 { ... }` or `stage t in 2..T { ... }`")
    return None


def _colon(failure: _Failure) -> ModelError | None:
    if failure.token.kind != ":":
        return None
    if OPEN in failure.expected:
        return failure.unexpected("a block goes between `{` and `}`, and a range is written `1..N`")
    if failure.in_constraint and not failure.brackets and failure.previous.kind == "]":
        return failure.error("a label takes no subscripts", hint="write it as in `name: x[i] <= 1 for i in I`")
    if failure.head in ("minimize", "maximize") and not failure.brackets:
        return failure.error("an objective takes no label", hint=f"write `{failure.head}`, then the expression")
    return failure.unexpected("a range is written `1..N`" if ".." in failure.expected else None)


def _missing_operator(failure: _Failure) -> ModelError | None:
    left, right = failure.previous, failure.token
    if (
        left.kind not in ENDS_VALUE
        or right.kind not in ("NAME", "NUMBER", "STRING", "(")
        or "*" not in failure.expected
    ):
        return None
    if hint := habits.OPERATORS.get(right.text.lower()):
        return failure.unexpected(hint)
    if left.text in FUNCTIONS and left.kind == "NAME" and len(left.text) > 1:
        return failure.error(f"`{left.text}` needs parentheses", left, f"write it as `{FUNCTIONS[left.text].usage}`")
    keywords = [kind for kind in failure.expected if kind.isalpha() and kind.islower() and len(kind) > 3]
    if len(right.text) > 2 and (hint := did_you_mean(right.text, sorted(keywords))):
        return failure.unexpected(hint)
    if "," in failure.expected and failure.brackets and (left.kind == right.kind != "NAME" or right.starts_line):
        return failure.error(f"expected a comma or an operator before `{right.text}`")
    hint = "a product needs a `*`, as in `2 * x`"
    return failure.error(f"expected an operator between `{left.text}` and `{right.text}`", hint=hint)


_SLIPS: tuple[Callable[[_Failure], ModelError | None], ...] = (
    _unclosed_string,
    _foreign_phrase,
    _stray_character,
    _foreign_sign,
    _unclosed_bracket,
    _unmatched_closer,
    _unclosed_block,
    _unfinished_line,
    _reserved_word,
    _wrong_equals,
    _bare_conditional,
    _unknown_statement,
    _misplaced_word,
    _declaration,
    _colon,
    _missing_operator,
)
