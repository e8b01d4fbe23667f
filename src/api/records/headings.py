"""Names the index columns of a table after the model's text."""

from __future__ import annotations

from ...compiler.grounding.ledger import Ledger
from ...dsl import syntax
from ...dsl.errors import Span


class Headings:
    """`x[i in Crops]` has the heading `i`, and `x[Crops]` has `Crops`. A set of pairs gives `Arcs_1` and `Arcs_2`."""

    def __init__(self, tree: syntax.ModelFile, data: Ledger) -> None:
        self._arities = {datum.name: datum.members.arity for datum in data.values() if datum.values is None}
        self._bindings: dict[tuple[int, int], syntax.Generator] = {}
        self._note(tree, ())

    def _note(self, node: syntax.Node, enclosing: syntax.Generator) -> None:
        enclosing = (*enclosing, *getattr(node, "index", ()), *getattr(node, "generator", ()))
        self._bindings[node.span.start, node.span.end] = enclosing
        for child in node.children():
            if not isinstance(child, syntax.Expr | syntax.Binding):
                self._note(child, enclosing)

    def of(self, span: Span | None, arity: int) -> list[str]:
        """For what is declared at `span`, with keys of so many parts."""
        bindings = self._bindings.get((span.start, span.end), ()) if span else ()
        names = [name for binding in bindings for name in self._parts(binding, arity if len(bindings) == 1 else None)]
        return names if len(names) == arity else _numbered("index", arity)

    def _parts(self, binding: syntax.Binding, arity: int | None) -> list[str]:
        if len(binding.names) > 1:
            return list(binding.names)
        over = binding.over.name if isinstance(binding.over, syntax.Name) else "index"
        return _numbered(binding.names[0] if binding.names else over, arity or self._arities.get(over, 1))


def _numbered(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name}_{k + 1}" for k in range(count)]
