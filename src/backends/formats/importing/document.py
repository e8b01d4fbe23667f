"""JSON whose parts know their place in the file, and check their own types."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from ....dsl.errors import DataError, DroError, NotSupportedError
from .source import shown, text_of
from .spelling import printable


class Part(NamedTuple):
    """A value, and the keys that lead to it."""

    value: Any
    path: str
    keys: tuple[str | int, ...] = ()

    def error(self, message: str, hint: str | None = None, kind: type[DroError] = DataError) -> DroError:
        trail = "/".join(printable(str(key), 40) for key in self.keys)
        return kind(message, self.path, notes=[f"at /{trail}"] * bool(trail), hint=hint)

    def refusal(self, what: str, hint: str | None = None) -> DroError:
        return self.error(f"{what} cannot be imported", hint, NotSupportedError)

    def _require(self, kind: type, noun: str) -> None:
        if not isinstance(self.value, kind):
            raise self.error(f"{noun} is needed here")

    def get(self, key: str, default: object = None) -> Part:
        """A field of an object. Without a default it must be there."""
        self._require(dict, "an object")
        if key not in self.value and default is None:
            raise self.error(f"{shown(key)} is missing")
        return Part(self.value.get(key, default), self.path, (*self.keys, key))

    def fields(self) -> dict[str, Part]:
        self._require(dict, "an object")
        return {key: self.get(key) for key in self.value}

    def only(self, known: Iterable[str]) -> Part:
        """The object, which must have no other fields: one that is not understood might change the problem."""
        if other := sorted(self.fields().keys() - set(known)):
            raise self.refusal(f"the field {shown(other[0])}", "StochOptFormat 1.0 has no such field here")
        return self

    def entries(self) -> list[Part]:
        self._require(list, "a list")
        return [Part(value, self.path, (*self.keys, position)) for position, value in enumerate(self.value)]

    def text(self) -> str:
        self._require(str, "a string")
        return str(self.value)

    def number(self, infinity: float | None = None) -> float:
        """A finite number, or the one `infinity` that is allowed."""
        self._require(float, "a number")
        if not math.isfinite(self.value) and self.value != infinity:
            raise self.error("a finite number is needed here")
        return float(self.value)

    def probability(self) -> float:
        if not 0 <= self.number() <= 1 + 1e-9:
            raise self.error(f"{self.value:g} is not a probability")
        return self.number()


def read_document(path: str) -> Part:
    """Every number is read as a float."""

    def as_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(fields := dict(pairs)) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise DataError(f"an object has the key {shown(repeated)} twice", path)
        return fields

    try:
        return Part(json.loads(text_of(path), parse_int=float, object_pairs_hook=as_object), path)
    except json.JSONDecodeError as error:
        raise DataError(f"this is not JSON: {error.msg}", f"{path}:{error.lineno}:{error.colno}") from None
    except RecursionError:
        raise DataError("the JSON is nested too deeply", path) from None
