"""What modellers bring from AMPL, GAMS, JuMP, Pyomo and paper, and what to write in its place."""

from __future__ import annotations

import re
from collections.abc import Iterator

_QUOTES = 'strings use plain double quotes: "text"'
_CONSTRAINT = "a constraint needs no keyword: write `name: a <= b`"
_EACH = "write it as in `name: x[i] <= 1 for i in I`"
_SUM = "write it as in `sum(x[i] for i in I)`"
_CONDITIONAL = "write it as `(a if condition else b)`"
_DRAW = "draw samples with `param sample[Samples] ~ normal(0, 1)`, and write `scenario w in Samples` in the stage"
_ALLOWED = "state its values as in `param n in 1..10 = 3`, or leave them out"
_BOUNDS = "write it as in `var x >= 0, <= 5`"
_VARIABLE = "write `var x`, and then `>= 0`, `integer` or `binary`"
_BLOCK = "an ambiguity block starts with `minmax` or `minmin`; when maximizing, `maxmin` or `maxmax`"

CHARACTERS = {
    **dict.fromkeys("'`‘’“”„«»", _QUOTES),
    **dict.fromkeys("−–—‐‑", "write `-`"),
    **dict.fromkeys("×·⋅∗", "write `*`"),
    **dict.fromkeys("≤⩽≦", "write `<=`"),
    **dict.fromkeys("≥⩾≧", "write `>=`"),
    **dict.fromkeys("&∧", "write `and`; two constraints go on two lines"),
    **dict.fromkeys("€£", "leave units out"),
    **dict.fromkeys("\u200b\u200c\u200d\u2060\u00ad", "it is invisible; delete it, or type the line again"),
    "÷": "write `/`",
    "≠": "write `!=`",
    "∈": "write `in`",
    "∉": "write `not in`",
    "∀": "write `for`",
    "∪": "write `+`",
    "∨": "write `or`",
    "¬": "write `not`",
    "…": "write `..`",
    "√": "write `sqrt(e)`",
    "∞": "write `inf`",
    "∑": _SUM,
    "?": _CONDITIONAL,
    "$": "leave units out; a condition is written with `if`, as in `for i in I if c[i] > 0`",
    "@": "there are no macros: write `var x >= 0`, `name: a <= b` or `minimize e`",
    "|": "write `or`; `abs(e)` is an absolute value, `size(S)` a set's size, and `if` a filter",
    "!": "write `not`, or `!=`",
    "\\": "to continue a statement, end the line with an operator, or put the expression in parentheses",
}

SIGNS = {
    "**": "a power is written with `^`",
    "//": "a comment starts with `#`; for whole division write `floor(a / b)`",
    "/*": "a comment starts with `#`",
    "=<": "write `<=`",
    "=>": "write `>=`",
    "<>": "write `!=`",
    "~=": "write `!=`",
    ":=": "write `=`",
    "+=": "nothing is updated in place; write the whole value, as in `stock == prev(stock) + made`",
    "][": "write all subscripts in one pair of brackets, as in `x[i, j]`",
}

STATEMENTS = {
    "min": "write `minimize`",
    "max": "write `maximize`",
    "discount": "write `discount 0.95`, with a positive number",
    "repeat": "write `repeat from 1`, with the number of the stage that follows the last",
    "objective": "write `minimize e` or `maximize e`",
    **dict.fromkeys(("elif", "elseif"), "write `else if`"),
    **dict.fromkeys(("subject", "subj", "st", "constraint", "constraints", "equation", "equations"), _CONSTRAINT),
    **dict.fromkeys(("forall", "foreach"), _EACH),
    **dict.fromkeys(("variable", "variables", "dvar", "positive", "nonnegative", "free"), _VARIABLE),
    **dict.fromkeys(("scalar", "table", "const", "int", "float"), "write `param`, as in `param cost[I] = [4, 6]`"),
    **dict.fromkeys(("robust", "ambiguity", "uncertainty", "worst"), _BLOCK),
    **dict.fromkeys(("solve", "display", "print", "option"), "a model holds no commands; run `dro solve` on the file"),
    **dict.fromkeys(("using", "import", "from", "include", "model"), "leave it out: a file is one whole model"),
    "end": "a block ends with `}`, and the file needs no ending",
}
"""By lower case, as are the two tables below."""

OPERATORS = {
    "forall": "write `for`",
    **dict.fromkeys(("where", "when", "with"), "write `if`"),
    **dict.fromkeys(("probability", "probabilities", "weight"), "write `prob`"),
    "mod": "write `%`",
    "div": "write `floor(a / b)`",
    "union": "write `+`",
    "diff": "write `-`",
    "cross": "write `*`",
    "inter": "write `{i for i in A if i in B}`",
    "to": "a range is written `1..N`",
    "then": "a block goes between `{` and `}`",
    **dict.fromkeys(("by", "step"), "a range counts in ones; write it as in `{2 * k for k in 1..5}`"),
    **dict.fromkeys(("and", "or", "in", "for", "if", "else"), "keywords are written in lower case"),
}

NAMES = {
    **dict.fromkeys(("card", "len", "length", "count"), "write `size(Set)`"),
    **dict.fromkeys(("range", "rangeset"), "a range is written `1..N`, and holds both ends"),
    **dict.fromkeys(("quicksum", "summation", "σ"), _SUM),
    **dict.fromkeys(("avg", "average"), "write `mean(e for i in I)`"),
    **dict.fromkeys(("pow", "power"), "write `a^b`"),
    **dict.fromkeys(("maximum", "smax"), "write `max`"),
    **dict.fromkeys(("minimum", "smin"), "write `min`"),
    **dict.fromkeys(("ifelse", "ifthen"), _CONDITIONAL),
    **dict.fromkeys(("inf", "infinity"), "write `inf`"),
    **dict.fromkeys(("true", "false"), "write 1 for true and 0 for false"),
    **dict.fromkeys(("lag", "previous"), "write `prev(x)`"),
    **dict.fromkeys(("expectation", "expected"), "write `E(e)`, in an ambiguity block"),
    **dict.fromkeys(("variance", "var", "std"), "bound a second moment, as in `E((w - centre)^2) <= v`"),
    "ln": "write `log`",
    "mod": "write `a % b`",
    "tv": "write `total_variation()`",
    "cvar": "write `risk cvar(0.9)` on a line of its own, or limit the planner with `cvar(e, 0.9) <= b`",
}

_PHRASES = (
    (r"^(s\.t\.)", "no statement starts with `s.t.`", _CONSTRAINT),
    (r"^([%!]|--) ", "this does not start a comment", "a comment starts with `#`"),
    (r"(?i)(=[leg]=)", "this is not a comparison here", "write `<=`, `==` or `>=`"),
    (r"(<?==>|->)", "there are no implications", "a `disjunction` states a choice between constraints"),
    (r"\b(?:sum|prod|min|max) *(\{)", "the indices come after the term", _SUM),
    (r"\b(?:sum|prod)(\(\w+ +in\b[^()]*\)) *\w", "the indices come after the term", _SUM),
    (r"^\w+ *(\{) *\(?[\w, ]+\)?(?: in [^{}]*)?\} *:", "a label takes no indices", _EACH),
    (r"^for\b[^{\[(]*(?:\(.*\)[^{\[(]*)?(:)\s", "a `for` block goes between `{` and `}`", _EACH),
    (r"[<>=]=.*(,) *\w+ in\b", "the indices of a constraint follow `for`", _EACH),
    (r"\b(if)\b.*\bthen\b[^{]*\belse\b", "a conditional starts with its first value", _CONDITIONAL),
    (
        r"\bin +\w+(?:\.\.\w+)? *([:;|]) *[^:;]*(?:[<>]|[=!]=)[^:;]*[)}\]]",
        "a filter starts with `if`",
        "write it as in `for i in I if c[i] > 0`",
    ),
    (r"^m(?:in|ax)imize *(:)", "an objective takes no `:`", "leave it out"),
    (r"\w(\.(?:in|out))\b", "a state has no `.in` or `.out`", "`prev(x)` is the incoming value, and `x` the new one"),
    (r"\d([²³])", "a power is written with `^`", "write it as in `x^2`"),
    (r"(?<![\w.])(\d+(?:_\d+)+)", "a number takes no separators", "write it as in `1000` or `1e3`"),
    (
        r"^[^(\[{]*?(?<![\w.,])(\d+(?:,\d+)+)(?![\w,])",
        "a number takes no comma",
        "write `0.5` or `1000`; a list is `[1, 2]`, and a set `{1, 2}`",
    ),
    (r"\d *(%) *(?:$|[,;)\]}]|(?:#.*)?\n\s*)", "`%` is the remainder, not a percentage", "write 5% as `0.05`"),
    (
        r"^param\b[^=]*= *\{[^:{}]*(:)",
        "values are not listed by key",
        "list them in the order of the set, as in `[4, 6]`",
    ),
    (r"^param +\w+(?:\[[^\]]*\])? *([<>]=?|integer|binary|symbolic)", "a parameter takes no bounds or type", _ALLOWED),
    (
        r"^(?:param|set|var|state) +\w+(?:\[[^\]]*\])? *(,) *(?!integer|binary|step|initial|ahead)[^\W\d]",
        "a declaration names one thing",
        "declare each on its own line",
    ),
    (
        r"^(?:param|set) +\w+(?:\([^)]*\))? *(/)",
        "values do not go between slashes",
        'write `set I = {"a", "b"}` or `param c[I] = [4, 6]`',
    ),
    (r"^(?:var|state) +(-?[\d.]+ *<=)", "the bounds come after the name", _BOUNDS),
    (
        r"^(?:var|state) +\w+(?:\[[^\]]*\])? +(in|within)\b",
        "a variable does not range over a set",
        f"{_BOUNDS}, or `var x binary`",
    ),
    (
        r"(?i)^(?:var|state) [^#]*[ ,](continuous|real|free|nonnegative|positive)\b",
        "this is not an attribute",
        "a variable is continuous and free unless you add `>= 0`, `integer` or `binary`",
    ),
    (r"^(?:scenario|random) [^~]*(~)", "only a `param` is drawn from a distribution", _DRAW),
    (
        r"^random +\w+(?:\[[^\]]*\])? +(in)\b",
        "a `random` does not range over a set",
        "write `within [low, high]`, or `scenario w in Set`",
    ),
    (r"^scenario +(\w+) *$", "a `scenario` names an index and its set", "write it as in `scenario w in Samples`"),
    (r"^scenario .*(,) *prob\b", "no comma comes before `prob`", "write it as in `scenario w in S prob p[w]`"),
    (
        r"^scenario .*\bprob *([=:])",
        "`prob` is followed by its value alone",
        "write it as in `scenario w in S prob p[w]`",
    ),
    (r"^risk +\w+ +([\w.])", "the level goes in parentheses", "write it as in `risk cvar(0.9)`"),
)
"""Patterns over a statement's text, whose one group is the place to point at; then the message and the hint."""


def phrases_in(text: str) -> Iterator[tuple[re.Match[str], str, str]]:
    """Each foreign phrase in the text of a statement, with its message and its hint."""
    plain = re.sub(r'"[^"\n]*"', lambda string: '"' * len(string[0]), text)
    for pattern, message, hint in _PHRASES:
        for match in re.finditer(pattern, plain):
            yield match, message, hint
