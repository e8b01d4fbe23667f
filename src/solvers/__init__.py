"""LP and MIP solvers behind one interface."""

from .base import Interrupted, Solution, Solver, Status
from .checked import open_solver
from .clock import Clock, Stop
from .engine import SOLVERS
from .factory import Solvers

__all__ = ["SOLVERS", "Clock", "Interrupted", "Solution", "Solver", "Solvers", "Status", "Stop", "open_solver"]
