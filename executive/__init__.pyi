from .cases import load, save
from .discovery import plugins
from .foreign_solver import solver_factory
from .managers import Manager, PackageManager, UnitManager, manager
from .registry import register
from .sweeps.designs import grid, samples
from .sweeps.table import sweep
from .tables.reader import read_table

__all__ = [
    "Manager",
    "PackageManager",
    "UnitManager",
    "grid",
    "load",
    "manager",
    "plugins",
    "read_table",
    "register",
    "samples",
    "save",
    "solver_factory",
    "sweep",
]
