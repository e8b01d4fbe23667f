"""LP and MIP solvers behind one interface."""

from .base import Solution, Solver, Status
from .checked import open_solver
from .engine import SOLVERS

__all__ = ["SOLVERS", "Solution", "Solver", "Status", "open_solver"]
