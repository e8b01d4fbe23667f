"""What a Python program uses: models and their results.

Each folder imports only those before it: instances, records, report, policies, solving, sweeps. The files here come
last. A public class extends a lower one that holds its data, and adds what needs a later folder.
"""

from ..backends.run.log import Progress
from .loading import load, parse
from .model import Model
from .policies.policy import Policy
from .records.values import Values
from .solving.result import Result

__all__ = ["Model", "Policy", "Progress", "Result", "Values", "load", "parse"]
