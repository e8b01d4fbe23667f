"""LP and MIP solvers behind one interface."""

from .base import Interrupted, Solution, Solver, Status
from .checked import open_solver
from .engine import SOLVERS

__all__ = ["SOLVERS", "Interrupted", "Solution", "Solver", "Status", "open_solver"]
