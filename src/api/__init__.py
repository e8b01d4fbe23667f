"""What a Python program uses: models and their results."""

from ..backends.run.log import Progress
from .loading import load, parse
from .model import Model
from .policies.policy import Policy
from .result import Result
from .values import Values

__all__ = ["Model", "Policy", "Progress", "Result", "Values", "load", "parse"]
