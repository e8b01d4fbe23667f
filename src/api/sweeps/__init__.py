"""Sweeps: `grid` lists the combinations, `running` solves them, `scoring` tests the policies, `record` keeps it all."""

from .record import Row
from .result import Sweep
from .running import SweepProgress, sweep

__all__ = ["Row", "Sweep", "SweepProgress", "sweep"]
