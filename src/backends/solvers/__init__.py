"""LP and MIP solvers behind one interface."""

from .base import Solution, Solver, Status
from .checked import open_solver
from .engine import SOLVERS
from .models import to_mip

__all__ = ["SOLVERS", "Solution", "Solver", "Status", "open_solver", "to_mip"]
