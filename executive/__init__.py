"""Case files, users' tables, sweeps, the registry of units and the command line."""

from .cases import load, save
from .registry import register
from .sweeps.designs import grid, samples
from .sweeps.table import sweep
from .tables.reader import read_table

__all__ = ["grid", "load", "read_table", "register", "samples", "save", "sweep"]
