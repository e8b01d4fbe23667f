"""Sweeps: `grid` lists the combinations, `running` solves them, `scoring` tests the policies, `result` keeps it all."""

from .result import Row, Sweep
from .running import SweepProgress, sweep

__all__ = ["Row", "Sweep", "SweepProgress", "sweep"]
