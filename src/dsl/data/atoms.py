"""Turns Python's, NumPy's and pandas' scalars into the numbers and strings of a model."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np


def atom(value: Any) -> float | str | None:
    """A scalar as a number or a string; dates become ISO text. None if it is missing; TypeError if it is no scalar."""
    if isinstance(value, str):
        return str.__str__(value)
    if value is None or value is np.ma.masked or _is_pandas_gap(value):
        return None
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return atom(value[()])
    if isinstance(value, np.datetime64):
        return atom(value.astype("datetime64[us]").item())
    if hasattr(value, "isoformat"):
        return str(value.isoformat()).removesuffix("T00:00:00").replace("T", " ")
    if is_pandas(value, "Period"):
        return str(value)
    if not hasattr(value, "__float__") or isinstance(value, np.ndarray | np.complexfloating | np.timedelta64):
        raise TypeError(type(value).__name__)
    try:
        number = float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    except ValueError:
        return None
    return None if math.isnan(number) else number


def label(value: Any) -> float | str | None:
    """Like `atom`, for a member or a key: an integer too long for a float keeps its digits, as a string."""
    if (
        isinstance(value, int | np.integer)
        and not isinstance(value, np.timedelta64)
        and 53 < int(value).bit_length() < 999
    ):
        return str(value)
    return atom(value)


def is_pandas(value: Any, *classes: str) -> bool:
    """Whether `value` is of one of pandas' classes. It never imports pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, name) for name in classes))


def _is_pandas_gap(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and (value is pandas.NA or value is pandas.NaT)
