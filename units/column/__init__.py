"""The equilibrium-stage column."""

from .column import Column
from .stage import Stage

__all__ = ["Column", "Stage"]
